says("there are four", graph.num_factors == 4)
*_, last = fgraph.steps(graph, "sp")
prior, seen = last.out_of("cloudy")["f1"], last.out_of("wet")["f2"]
says(f"({prior[0]:g}, {prior[1]:g}) and `wet` passes on ({seen[0]:g}, {seen[1]:g})")
weather, grass = (np.exp(group.log_tables(np.arange(1))[0]) for group in graph.groups[1:3])
inputs = [(grass, seen), (weather, last.into("rain")["f2"]), (weather.T, prior)]
inputs.append((grass.T, last.into("rain")["f1"]))
sent = [item for one in fgraph.steps(graph, "sp") for item in one.sent.items()]
lines = []
for ((factor, variable), message), (table, heard) in zip(sent, inputs, strict=True):
    sums = [
        " + ".join(f"{a:.4g}·{b:.4g}" for a, b in zip(row, heard, strict=True))
        + f" = {row @ heard:.4g}"
        for row in table
    ]
    name = f"{last.factor_names[factor]} → {variable}"
    lines.append(f"| {name} | {sums[0]} | {sums[1]} | {message[0]:.4f}, {message[1]:.4f} |")
says(" ".join(lines))
(a, b), (c, d) = last.into("rain").values()
says(f"({a:.4g}·{c:.4g}, {b:.4g}·{d:.4g}), which scales to")
says("({:.4f}, {:.4f}). So it probably rained".format(*last.beliefs["rain"]))
exact = fgraph.solve(graph, "exact")
says("they are the exact marginals", np.allclose(last.beliefs.flat, exact.marginals.flat))
says(f"the probability of wet grass, {np.exp(fgraph.solve(graph, 'sp').log_z):.3f}")
blocked = [fgraph.solve(sunny, evidence={"rain": "no", "wet": w}) for w in ("no", "yes")]
says("no longer moves", np.allclose(*(result.marginals["cloudy"] for result in blocked)))
says("One of them is the same as before", np.allclose(dry["weather", "rain"], (a, b)))

mistake(0, 'dry["rain", "weather"] = [0.8 * 0.62, 0.1 * 0.38]', "from rain to weather", "back")
mistake(0, 'dry["grass", "rain"] = [0.1, 0.8]', "from grass to rain", "order")
mistake(0, 'dry["grass", "rain"] = [1, 2, 3]', "from grass to rain", "2 weights")
mistake(1, "cloudy_if_dry = 0.24", "Multiply both")
mistake(0, "dry = {}", "from grass to rain is missing")
mistake(0, 'dry["weather", "cloudy"] = [0.74, 0.16]', "wrong way round")
mistake(0, 'dry["weather", "rain"] = [0.3, 0.7]', "redo its rule")
mistake(0, 'dry["grass", "rain"] = "0.8, 0.1"', "2 weights")
mistake(1, "cloudy_if_dry = 0.178")
mistake(1, "cloudy_if_dry = 0,180", "not a comma")
accepted(0, 'dry["weather", "cloudy"] = (0.753, 0.247)')
accepted(1, "cloudy_if_dry = 0.180")
