"""Parameter sets as Schupp's thesis prints them, typed as `models` tables."""

# Paper 3, tables 1-3: England and Wales, males. The covariances are those with five changes in kappa2.
ENGLAND = [
    ["index", "k", "p", "mu", "sigma", "level", "slope", "variance", "weight", "covariance"],
    ["kappa1", 3, 0.0170, -4.836, 0.2398, -2.403, -0.0235, 6.62e-4, 0.0563, 9.25e-6],
    ["kappa1", 4, 0.0227, -4.520, 0.4698, -2.356, -0.0084, 2.26e-4, 0.9400, 7.06e-6],
    ["kappa1", 5, 0.0284, -4.543, 0.4387, -2.360, -0.0086, 2.63e-4, 0.0037, 6.86e-6],
    ["kappa2", 5, 0.0284, -7.431, 0.1355, 0.1096, 3.95e-4, 4.64e-7, 0.9890, None],
    ["kappa2", 6, 0.0341, -7.526, 0.3503, 0.1096, 3.91e-4, 4.96e-7, 0.0105, None],
    ["kappa2", 8, 0.0455, -7.659, 0.4697, 0.1095, 3.92e-4, 3.94e-7, 0.0005, None],
]
SPANS = "ages=60-109; years=1841-2016"
# The paper's life table, and the weights of its table 5.
EXAMPLES = f"{SPANS}; max_age=110; ax=constant-force; h1=11; h2=10.5"
