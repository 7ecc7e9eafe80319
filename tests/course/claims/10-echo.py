says(f"whose marginal stays {textbook[0]:.3f}")
says(f"talks itself up to {echoing.result.marginals['a'][0]:.3f}")
left_in, subtracted = runs.values()
says("become sure sooner", 0 < np.argmax(left_in[:, 0] > 0.9) < np.argmax(subtracted[:, 0] > 0.9))
says("under 65% of the entries are right", left_in[-1, 1] < 0.65)
says("over 99% are right", subtracted[-1, 1] > 0.99)
says("It completes the same matrix", (result.answer.to_array(fill=True) == X).mean() > 0.99)
says(
    "would send a uniform message",
    np.allclose(list(fgraph.steps(pair, "sp"))[-1].into("a")["f1"], 0.5),
)

mistake(0, 'second_sweep["copy", "a"] = [1, 1]', "from copy to a", "sum-product")
mistake(1, "too_much = 1.01", "still completed")
