# %% The other checks. Each message leaves out the bit that it goes to.
def from_check(others):
    even = (1 + np.prod(1 - 2 * ones[others])) / 2
    return [even, 1 - even]


first_sweep = {
    ("x[0] + x[1] + x[3] + x[4] == 0", "x[4]"): from_check([0, 1, 3]),
    ("x[1] + x[2] + x[3] + x[6] == 0", "x[3]"): from_check([1, 2, 6]),
}

# %% A stopping set. Each check has two or three of these bits, and their columns are independent.
stopping_set = [0, 1, 3]
