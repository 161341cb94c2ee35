"""Whether data can be right, judged without a fit."""
