import argparse
import importlib

SUITES = {
    "speed": "MOEA/D beside pygmo's and pymoo's",
    "paths": "torch, NumPy, functions of one point, NSGA-III and SMS-EMOA beside pygmo",
    "one_seed": "a whole call of minimize at the paper's sizes, and its set-up",
    "ways": "our own cases of speed and paths, to compare two checkouts",
    "large": "one run of 5,000 members on one thread and on two, beside pymoo's NSGA-III",
    "torch_backend": "the torch back end's calls and time, beside EvoMO's TensorMOEAD",
    "first_run": "the README's example with an empty cache",
    "compiling": "which everyday objectives compile, and how long that or giving up takes",
    "compiling_gains": "what compile=True gains or costs on those (several minutes)",
    "model": "modelled times of the CUDA kernels, and the quality of mfi-batch",
    "elitist": "NSGA-III and SMS-EMOA beside pymoo's",
    "recipes": "NSGA-II in torch, NSGA2 and RVEA beside pymoo's and pygmo's (ten minutes the first time)",
    "quality": "the default algorithm against five rivals (hours the first time, then cached)",
    "many": "4 to 15 objectives beside pymoo's NSGA-III and RVEA, and DAS-CMOP (cached after the first time)",
    "reliability": "bad seeds of the default, and wide bounds",
    "trade_offs": "wasteful points, quality and time, with the bound on trade-offs and without",
    "budgets": "how often a summary doubts the budget of poor runs, and of good ones",
    "coco": "the default on bbob-biobj, beside NSGA-II",
    "constrained": "the default on MW and C-DTLZ, beside NSGA-II",
    "harm": "the default's fronts and times against those of another checkout (needs --against; ten minutes)",
    "thin_sets": "equalities, LIR-CMOP and DAS-CMOP, with and without walkers (ten minutes)",
    "variables": "kinds of variable and linear rules, against exact fronts and pymoo",
    "rules": "linear rules on whole variables, beside the same rules as constraints",
    "conditional": "conditional variables, beside Optuna's TPE (four minutes)",
    "discrete": "knapsacks, tours and schedules, with and without learned moves (needs TORCHMOEAD_TEST_DATA)",
    "choosing": "select and knee on large fronts",
    "small_budgets": "the surrogate and the sampler beside Optuna's samplers",
    "campaigns": "suggest on two published grids of experiments, also with gaps (needs TORCHMOEAD_TEST_DATA)",
    "noise": "noisy problems, and the surrogate beside BoTorch (an hour the first time, then cached)",
    "gradients": "differentiable=True beside the default and scipy's L-BFGS-B",
    "workers": "evaluations in flight",
    "second_run": "a study with nothing to compute, beside its first run",
    "memory": "the estimate of memory against the measured peak",
    "files": "time and memory to read or refuse the largest files",
    "engineering": "constrained design problems against pymoo",
    "scaling": "time and memory at ten times each size, and the largest sizes",
}
COMPARING = ("one_seed", "ways", "large", "torch_backend", "first_run", "harm")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/bench")
    listing = "; ".join(f"{name}: {purpose}" for name, purpose in SUITES.items())
    parser.add_argument("suite", nargs="?", default="speed", choices=SUITES, help=listing)
    parser.add_argument("--device", default="cpu", help="where torchmoead runs in the speed suite, such as cuda")
    parser.add_argument("--against", metavar="FOLDER", help=f"a checkout to time in turns, in {', '.join(COMPARING)}")
    arguments = parser.parse_args()
    if arguments.suite not in COMPARING and arguments.against:
        parser.error(f"--against belongs to the suites {', '.join(COMPARING)}")
    if arguments.suite != "speed" and arguments.device != "cpu":
        parser.error("--device belongs to the speed suite")
    main = importlib.import_module(f"benchmarks.{arguments.suite}").main
    if arguments.suite in COMPARING:
        main(arguments.against)
    else:
        main(arguments.device) if arguments.suite == "speed" else main()
