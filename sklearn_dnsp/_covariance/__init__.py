"""How far to trust a fit: the covariance of its parameters, from the data's scores.

A *score* is the slope of the log-likelihood in a parameter, and has a *column*. It is
summed within small *cells* of time or space. With hidden layers it is the mean, over
the posterior, of the slope that the hidden events would give (Fisher's identity).
"""
