says("cannot break without wearing first", change[0, 2] == 0)
says(f"The best path is {', '.join(states[s] for s in path)}, with the weight {best[-1].max():.4f}")
says("finds the same path", viterbi.assignment["day"].tolist() == [states[s] for s in path])
says("can promise that none is better", viterbi.exact)
ended = next(one for one in fgraph.steps(graph, "sp", task="map") if one.kind == "sweep")
forwards = ended.out_of("day[1]")["f2"]
says("message that `day[t]` sends forwards", np.allclose(forwards, best[1] / best[1].sum()))

mistake(0, 'maxima["change[2]", "day[2]"] = change @ sound["quiet"]', "change[2] to day[2]", "sum")
mistake(1, 'confusing = ["quiet", "quiet"]', "can happen")
mistake(1, 'confusing += ["quiet"] * 7', "seven days")
mistake(1, 'confusing = ["loud", "noisy"]', '"quiet" or "loud"')
