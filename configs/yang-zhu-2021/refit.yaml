title: Yang and Zhu's ten coefficients, refitted
model: yang-zhu
free: all
# Eight of the paper's nine sources; the ninth, ling-2010, is not public.
datasets: [huang-1966, diller-1980, gulik-1988, gulik-1992, evers-2002, schley-2004, may-2007, atilhan-2010]
fit: {residual: relative, loss: squares, starts: 8, seed: 0}
