title: How well the data fix Yang and Zhu's coefficients
model: yang-zhu
free: all
datasets: [huang-1966, diller-1980, gulik-1988, gulik-1992, evers-2002, schley-2004, may-2007, atilhan-2010]
fit: {starts: 40}
uncertainty: {profile: true, bootstrap: 1000, source_bootstrap: 200}
validation: leave-one-source-out
