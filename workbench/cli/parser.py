"""The command line's flags. Nothing heavy is imported, so that --help is instant."""

import argparse

from lifebayes import __version__
from lifebayes.cli.reading_flags import add_reading_flags

_EPILOG = """\
examples:
  lifebayes fit generator_fans.csv --report fans.html
  lifebayes verify susquehanna_flood.csv --family frechet \\
      --prior 'shape=gamma(2,0.5)' --prior 'scale=gamma(4,8)' --loss squared --loss 'entropy(1)'

exit status:
  0 done (some rows may be undefined)    1 engines that should agree do not
  2 bad input                            3 nothing that was asked for exists
"""
_DATA = "a CSV, text, xlsx, xls or ods file; - for standard input; a list of times; or a bundled example's name"


class _OneColumn(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, given: argparse.Namespace, column: object, flag: str | None = None
    ) -> None:
        if getattr(given, self.dest) not in (None, column):
            parser.error(
                f"{flag} takes one column. To cross two, join them in the file, or use --formula 'scale ~ a*b'."
            )
        setattr(given, self.dest, column)


def _model_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model (`lifebayes list` shows every name)")
    group.add_argument(
        "--family",
        metavar="F",
        help="the lifetime distribution (default: weibull), or a composite such as 'cure(weibull)'",
    )
    group.add_argument(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=PRIOR",
        help="as in 'shape=gamma(2,0.5)' or 'quantile(0.1)=between(2000,8000)'; or just jeffreys",
    )
    group.add_argument("--fix", action="append", default=[], metavar="NAME=VALUE", help="a parameter that is known")
    group.add_argument(
        "--hyper",
        default="hierarchical",
        metavar="H",
        help="for a prior with priors as arguments: hierarchical (default), e-bayes or empirical",
    )
    _custom_family_flags(parser)


def _structure_flags(parser: argparse.ArgumentParser, conditions: bool) -> None:
    group = parser.add_argument_group("stresses, covariates, groups and failure modes")
    group.add_argument(
        "--formula",
        action="append",
        metavar="'P ~ TERMS'",
        help="as in 'scale ~ arrhenius(temp)', 'life ~ age + sex' or 'hazard ~ drug + (1|lot)'; may be repeated",
    )
    group.add_argument("--by", action=_OneColumn, metavar="COLUMN", help="each of its groups has its own parameters")
    group.add_argument("--share", action="append", metavar="P", help="a parameter that groups or causes have in common")
    group.add_argument("--causes", action=_OneColumn, metavar="COLUMN", help="each failure's mode; the modes compete")
    group.add_argument("--profile", metavar="FILE", help="stress over time: a column 'from', and the formula's columns")
    group.add_argument("--drop-missing", action="store_true", help="leave out the rows that lack a covariate")
    histories = parser.add_argument_group("units with a history")
    histories.add_argument("--id", action=_OneColumn, metavar="COLUMN", help="the rows with one value are one unit's")
    histories.add_argument(
        "--repair",
        action="append",
        metavar="HOW",
        help="each failure is repaired: minimal (as bad as old), renewal (as good as new), kijima-1 or kijima-2",
    )
    histories.add_argument("--gaps", action="store_const", const=True, help="the times are those between failures")
    wear = parser.add_argument_group("degradation: a life from readings of wear")
    wear.add_argument("--reading", action=_OneColumn, metavar="COLUMN", help="what was measured; or 'log(COLUMN)'")
    wear.add_argument("--limit", type=float, metavar="X", help="the reading at which a unit has failed")
    wear.add_argument(
        "--path",
        action="append",
        metavar="PATH",
        help="a formula such as 'rate*t'; linear (default), power, exponential, wiener, gamma or inverse-gaussian",
    )
    if conditions:
        group.add_argument(
            "--at", action="append", metavar="A=1,B=x", help="where quantities are taken; may be repeated"
        )
        group.add_argument(
            "--versus",
            action="append",
            metavar="A=2",
            help="the other condition of acceleration-factor, hazard-ratio(t) and outlasts",
        )


def _custom_family_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a family of your own, from one formula in t")
    group.add_argument("--cdf", metavar="FORMULA", help="as in '(1 - exp(-rate*t))^power'")
    group.add_argument("--survival", metavar="FORMULA", help="in place of the CDF")
    group.add_argument("--cumulative-hazard", metavar="FORMULA", help="in place of the CDF")
    group.add_argument("--pdf", metavar="FORMULA", help="the density: alone, or to be checked against one of those")
    group.add_argument(
        "--range",
        action="append",
        default=[],
        metavar="NAME=LOW,HIGH",
        help="for a parameter that is not just positive",
    )
    group.add_argument(
        "--support", metavar="[LOW,]HIGH", help="the ends of the lifetimes; LOW may be a parameter, as in theta,inf"
    )
    group.add_argument("--discrete", action="store_const", const=True, help="lifetimes are whole numbers")


def _output_flags(parser: argparse.ArgumentParser, saved: bool = False) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    group.add_argument("--report", metavar="FILE.html", help="also write the result as one HTML file")
    if saved:
        group.add_argument("--save", metavar="FILE.nc", help="also save it, for lifebayes.load, ArviZ and xarray")


def _estimation_flags(parser: argparse.ArgumentParser, methods: str) -> None:
    parser.add_argument("data", nargs="?", metavar="DATA", help=_DATA)
    add_reading_flags(parser)
    parser.add_argument(
        "--design",
        metavar="D",
        help="how the test was run, if DATA lists only its failure times, as in 'type-2(50,40)'",
    )
    parser.add_argument(
        "--statistic",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a paper's statistics in place of DATA, as in n=50 and Z=74.415",
    )
    _model_flags(parser)
    _structure_flags(parser, conditions=True)
    asked = parser.add_argument_group("what to estimate (each flag may be repeated)")
    asked.add_argument("--quantity", action="append", metavar="Q", help="as in 'reliability(500)' (default: a summary)")
    asked.add_argument("--loss", action="append", metavar="L", help="as in 'entropy(1)' (default: squared)")
    asked.add_argument(
        "--method", action="append", metavar="M", help=f"as in lindley, mcmc or importance (default: {methods})"
    )
    engines = parser.add_argument_group("engines")
    engines.add_argument(
        "--tolerance",
        type=float,
        default=1e-6,
        help="quadrature's relative error; importance aims at its square root, in posterior sd (default: 1e-6)",
    )
    engines.add_argument("--seed", type=int, default=0, metavar="N", help="of importance and mcmc (default: 0)")
    chains = parser.add_argument_group("mcmc (given any of these flags, fit prefers mcmc to importance)")
    chains.add_argument("--draws", type=int, metavar="N", help="kept in each chain (default: 2500)")
    chains.add_argument("--tune", type=int, metavar="N", help="tuning steps in each chain (default: 1000)")
    chains.add_argument("--chains", type=int, metavar="N", help="(default: 4)")
    chains.add_argument("--sampler", metavar="S", help="nutpie (default) or pymc")
    papers = parser.add_argument_group("the methods shrinkage and published")
    papers.add_argument(
        "--guess", action="append", default=[], metavar="NAME=VALUE", help="what to shrink the MLE towards"
    )
    papers.add_argument("--k", metavar="K", help="the MLE's weight: a number in [0, 1], plug-in (default) or search")
    papers.add_argument(
        "--pretest", type=float, metavar="LEVEL", help="keep the MLE if a test at this level rejects the guess"
    )
    papers.add_argument(
        "--start", action="append", default=[], metavar="NAME=VALUE", help="where the Burr XII paper's scheme starts"
    )
    _output_flags(parser, saved=True)


def _compare_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help=_DATA)
    parser.add_argument("--design", metavar="D", help="how the test was run, if DATA lists only its failure times")
    group = parser.add_argument_group("models (each flag may be repeated)")
    group.add_argument(
        "--family",
        action="append",
        default=[],
        metavar="F",
        help="(default: six usual ones, and any composite that looks better)",
    )
    group.add_argument(
        "--prior", action="append", default=[], metavar="[F:]NAME=PRIOR", help="for family F, or for all that have NAME"
    )
    group.add_argument("--fix", action="append", default=[], metavar="[F:]NAME=VALUE", help="likewise")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="for a model that is sampled (default: 0)")
    _structure_flags(parser, conditions=False)
    _custom_family_flags(parser)
    add_reading_flags(parser)
    _output_flags(parser)


def _plan_flags(parser: argparse.ArgumentParser) -> None:
    _model_flags(parser)
    cost = parser.add_argument_group("the cost: fixed cost + unit cost * n + expected posterior risk")
    cost.add_argument("--loss", default="squared", metavar="L", help="(default: squared)")
    cost.add_argument("--quantity", metavar="Q", help="whose risk counts (default: the first free parameter)")
    cost.add_argument("--unit-cost", type=float, required=True, metavar="C", help="in the units of the loss")
    cost.add_argument("--fixed-cost", type=float, default=0.0, metavar="C0", help="(default: 0)")
    simulation = parser.add_argument_group("simulation, where there is no closed form")
    simulation.add_argument("--replicates", type=int, default=1000, metavar="N", help="(default: 1000)")
    simulation.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    _output_flags(parser)


def _check_priors_flags(parser: argparse.ArgumentParser) -> None:
    _model_flags(parser)
    _structure_flags(parser, conditions=False)
    shown = parser.add_argument_group("what to show")
    shown.add_argument("--design", metavar="D", help="a planned test, as in 'type-1(30,1000)'")
    shown.add_argument("--quantity", action="append", metavar="Q", help="(default: the parameters, B10 and the median)")
    shown.add_argument("--at", action="append", metavar="A=1,B=x", help="where quantities are taken; may be repeated")
    shown.add_argument("--replicates", type=int, default=2000, metavar="N", help="(default: 2000)")
    shown.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    _output_flags(parser)


def _error_map_flags(parser: argparse.ArgumentParser) -> None:
    _model_flags(parser)
    tests = parser.add_argument_group("the simulated tests")
    tests.add_argument("--truth", action="append", default=[], metavar="NAME=VALUE", help="for each free parameter")
    tests.add_argument("--design", default="complete(n)", metavar="D", help="in n, as in 'type-2(n,0.8*n)'")
    tests.add_argument("--size", action="append", type=int, metavar="N", help="(default: 10, 20, 40, 80, 160 and 320)")
    tests.add_argument("--replicates", type=int, default=200, metavar="N", help="at each size (default: 200)")
    tests.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    tests.add_argument("--quantity", action="append", metavar="Q", help="(default: the parameters)")
    tests.add_argument("--loss", action="append", metavar="L", help="(default: squared)")
    tests.add_argument("--method", action="append", metavar="M", help="(default: lindley, tierney-kadane and mle)")
    _output_flags(parser)


def _study_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC.toml", help="the truths, designs, priors, methods, losses and quantities")
    parser.add_argument("--out", required=True, metavar="DIR", help="for the results; the same command resumes there")
    parser.add_argument("--workers", type=int, metavar="N", help="cores to use (default: one for each core, up to 8)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    _output_flags(parser)


def _reproduce_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper", nargs="?", metavar="PAPER", help="frechet, mixture-hazard, lifetime or burr12 (default: all)"
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="for every cell, printed beside recomputed")
    parser.add_argument("--replicates", type=int, default=1000, metavar="N", help="(default: 1000, as in the papers)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    _output_flags(parser)


def _referee_flags(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("paper", nargs="?", metavar="PAPER.toml", help="its family, data, priors and printed tables")
    source.add_argument("--example", action="store_true", help="print a paper's file to start from")
    parser.add_argument("--replicates", type=int, default=2000, metavar="N", help="in our own runs (default: 2000)")
    parser.add_argument("--seed", type=int, metavar="N", help="(default: the file's, or 0)")
    _output_flags(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lifebayes",
        description="Bayes estimates for lifetime data by every method, and how far each is from the truth.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lifebayes {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    fit = command("fit", "estimate parameters, reliability and life, with intervals")
    _estimation_flags(fit, "exact if there is a closed form, else quadrature, or importance above three parameters")
    intervals = fit.add_argument_group("intervals")
    intervals.add_argument("--level", type=float, default=0.95, metavar="P", help="(default: 0.95)")
    intervals.add_argument(
        "--interval",
        default="equal-tailed",
        metavar="KIND",
        help="equal-tailed (default), highest-density, lower or upper; of the MLE, likelihood, bootstrap-p, "
        "bootstrap-t or wald",
    )
    more = fit.add_argument_group("prediction and goodness of fit")
    more.add_argument(
        "--predict",
        action="append",
        default=[],
        nargs="?",
        metavar="WHAT",
        help="life, remaining-life, 'failures(HORIZON)', 'unit-failures(HORIZON)', unobserved, "
        "'future(N,K)', or a Nevada chart's 'returns(PERIODS)'; may be repeated",
    )
    more.add_argument("--requirement", type=float, metavar="MTBF", help="for repairs: give the chance that it is met")
    more.add_argument(
        "--age",
        action="append",
        type=float,
        metavar="T",
        help="for repairs: give the failures and MTBF there; may be repeated",
    )
    more.add_argument(
        "--check", action="store_true", help="test the family's fit (a report of the default summary does so unasked)"
    )
    _compare_flags(command("compare", "rank families and formulas by how well they predict the data"))
    verify = command("verify", "estimate by every method, and judge each against the best")
    _estimation_flags(verify, "all that apply")
    verify.add_argument_group("refereeing").add_argument(
        "--claim",
        action="append",
        default=[],
        metavar="[Q[:L]=]NUMBER",
        help="someone's figure, to be judged too: shape=4.12, 'shape:entropy(1)=4.01', shape:hpd=2.8,5.6 or aic=-28.2",
    )
    _referee_flags(command("referee", "check every figure in a paper's tables"))
    _error_map_flags(command("error-map", "find from which n Lindley and Tierney-Kadane are safe"))
    _check_priors_flags(command("check-priors", "show what the priors expect, before there are data"))
    _plan_flags(command("plan", "find how many units to test"))
    _study_flags(command("study", "run a simulation study"))
    _reproduce_flags(command("reproduce", "rerun the tables of the four papers"))
    command("list", "show the families, priors, quantities, losses, methods, designs and example data")
    return parser
