"""Set each paper's numbers beside fracfit's: python examples/papers.py > docs/papers.md"""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import fracfit

ORDERS = (0.5, 0.75, 0.95, 1.0)
INTRODUCTION = """# The five papers

Each paper's printed numbers stand beside fracfit's. `python examples/papers.py > docs/papers.md` computes this page.
[Models](models.md) describes the presets and the methods. To see any one case with its plots:

    fracfit analyze lockdown --set preset=endemic --out analysis"""


def study(model: str, preset: str, **changes: float) -> fracfit.Study:
    return fracfit.load_study(model, {"preset": preset, **changes})


def analysis(model: str, preset: str, **changes: float) -> Any:
    return fracfit.analyze(study(model, preset, **changes))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(f"{c:.5g}" if isinstance(c, float) else c for c in row) + " |" for row in lines)


def state(equilibrium: Any) -> str:
    return "(" + ", ".join(f"{level:.6g}" for level in equilibrium.state.values()) + ")"


def denu() -> list[str]:
    mild, endemic = analysis("lockdown", "mild"), analysis("lockdown", "endemic")
    unlocked = analysis("lockdown", "endemic", mu=0)
    rows = [
        ("R0, data set 1 (`mild`)", "0.2373", mild.R0, "yes"),
        ("R0, data set 2 (`endemic`)", "4.5707", endemic.R0, "yes"),
        ("E0, data set 1", "(4167, 0, 0, 0, 0)", state(mild.equilibria[0]), "yes"),
        ("E1, data set 2", "(1458, 0, 3370, 0, 0)", state(endemic.equilibria[1]), "no"),
        ("E1, with mu = 0", "the same", state(unlocked.equilibria[1]), "to within 1"),
    ]
    reaches = [
        (
            f"`{preset}`",
            *(f"{fracfit.series(study('lockdown', preset, alpha=a), terms=25).valid_until:.2g}" for a in ORDERS),
        )
        for preset in ("mild", "endemic")
    ]
    return [
        "## Denu and Kermausuor (2022): `lockdown`",
        "*Analysis of a Fractional-Order COVID-19 Epidemic Model with Lockdown.* States are (S, SL, I, IL, L).",
        f"R0 = `{endemic.R0_formula}`",
        table(["Quantity", "Paper", "fracfit", "Reproduced"], rows),
        "E1 has infected people and no lockdown, but L grows at the rate mu I. It is an equilibrium only if mu = 0, "
        "and data set 2 has mu = 5e-5.",
        "Tables 3 and 4 give relative errors below 1e-4 for one series of 25 terms over 100 days. They do not "
        "reproduce from the initial state of Adel et al.; the paper gives none of its own. That series holds an error "
        "of 1e-6 for this many days, and diverges soon after:",
        table(["Preset", *(f"alpha = {a:g}" for a in ORDERS)], reaches),
    ]


def adel() -> list[str]:
    found = analysis("sitr", "sitr")
    v = found.parameters
    printed = v["beta"] * v["Theta"] / (v["gamma"] * (v["gamma"] + v["delta1"] + v["xi1"]))
    return [
        "## Adel et al. (2024): `sitr`",
        "*Designing a novel fractional order mathematical model for COVID-19 incorporating lockdown measures.* This "
        "is the lockdown system under other names. Eq. 17 is right; eq. 1 writes xi for zeta. R is the lockdown's "
        "intensity, although Table 1 calls it the recovered. States are (S1, S2, I, T, R).",
        table(
            ["Quantity, for Table 2", "Paper's formula", "fracfit"],
            [
                ("R0", printed, found.R0),
                ("Disease-free S1", v["Theta"] / v["gamma"], found.equilibria[0].state["S1"]),
                ("Endemic equilibrium", "", f"{state(found.equilibria[1])}, {found.equilibria[1].stability}"),
            ],
        ),
        "Table 2 is Denu and Kermausuor's data set 1 with a tenth of its natural death rate, which takes R0 above 1. "
        "The paper compares its curves with Italy's data by eye and estimates nothing. `fracfit fit italy` fits them.",
    ]


def belgaid_r0(v: dict[str, float]) -> float:
    """Their eq. 11."""
    overt, silent = (1 - v["p"]) * v["omega"], v["p"] * v["omega_a"]
    B, C, H = overt + silent + v["d"], v["gamma"] + v["mu"] + v["d"], v["gamma_a"] + v["nu"] + v["xi"] + v["d"]
    return v["beta"] * v["Lambda"] / v["d"] * (overt * H + silent * (v["xi"] + v["k"] * C)) / (C * B * H)


def belgaid() -> list[str]:
    captions = {"endemic": (2, 1.1421), "mild": (3, 0.0571), "silent": (4, 1.2677)}
    found = {preset: analysis("seiar", preset) for preset in captions}
    rows = [(f"{n} (`{p}`)", r0, belgaid_r0(found[p].parameters), found[p].R0) for p, (n, r0) in captions.items()]
    levels = [
        ("2, caption", "500", "2500", "120", "40", "2500"),
        ("2, fracfit", *found["endemic"].equilibria[1].state.values()),
        ("4, caption", "100", "4000", "200", "100", "25000"),
        ("4, fracfit", *found["silent"].equilibria[1].state.values()),
    ]
    days = [100, 1000, 10_000]
    runs = {a: fracfit.simulate(study("seiar", "endemic", alpha=a), times=days, tolerance=1e-5) for a in ORDERS}
    return [
        "## Belgaid et al. (2021): `seiar`",
        "*A Mathematical Study of a Coronavirus Model with the Caputo Fractional-Order Derivative.*",
        table(["Figure", "R0 in the caption", "R0 by their eq. 11", "fracfit"], rows),
        "The captions' R0 do not follow from the captions' parameters. The formula is right.",
        table(["Endemic level in Figure", "S", "E", "I", "A", "R"], levels),
        "The captions' levels are approximate, and Figure 2's are roughly the equilibrium's. Figure 4's are not: with "
        "p = 1 and xi = 0 nobody enters I, so it cannot settle at 200.",
        "The paper finds that the order changes the equilibrium levels. An equilibrium solves f(y) = 0, in which the "
        "order does not appear. Lower orders only approach it more slowly, as R does for Figure 2's parameters:",
        table(["alpha", *(f"R on day {day:,}" for day in days)], [(a, *run["R"]) for a, run in runs.items()]),
    ]


def adnan_forms(v: dict[str, float]) -> dict[str, float]:
    """Their eq. 2, as printed."""
    exits, force = v["sigma"] + v["d"] + v["d1"], v["eta"] * v["beta1"] + v["shed"] * v["beta2"]
    r0 = v["Pi"] * force / (v["eta"] * v["d"] * exits)
    I, W = (v["eta"] * rate * (r0 - 1) / force for rate in (v["d"], v["shed"]))
    return {"R0": r0, "S": v["eta"] * exits / force, "I": I, "R": v["sigma"] * I / v["d"], "W": W}


def adnan() -> list[str]:
    base, raised = analysis("reservoir", "base"), analysis("reservoir", "base", Pi=50)
    ours = {"R0": raised.R0} | raised.equilibria[1].state
    rows = [("R0, section 5 (`base`)", adnan_forms(base.parameters)["R0"], base.R0)]
    rows += [(f"{name}, with Pi = 50", value, ours[name]) for name, value in adnan_forms(raised.parameters).items()]
    return [
        "## Adnan et al. (2022): `reservoir`",
        "*Investigation of a time-fractional COVID-19 mathematical model with singular kernel.* As printed, natural "
        "deaths d S flow into I. That contradicts the paper's own R0 and disease-free state, so fracfit leaves it "
        "out.",
        f"R0 = `{base.R0_formula}`",
        table(["Quantity", "Their eq. 2", "fracfit"], rows),
        "The paper's values have no endemic equilibrium, so the last rows raise the births Pi. The formula for the "
        "endemic W has eta where d belongs; the others are right.",
    ]


def barnes() -> list[str]:
    found = analysis("seiiqr", "base")
    model = study("seiiqr", "base", alpha=0.75)
    rpsm, fpsm = (fracfit.series(model, solver=solver, terms=10).coefficients for solver in ("rpsm", "fpsm"))
    difference = ((rpsm - fpsm).abs() / rpsm.abs()).max().max()
    return [
        "## Barnes et al. (2023): `seiiqr` and `seiiqr-space`",
        "*The Analytic Solutions of the Fractional-Order Model for the Spatial Epidemiology of the COVID-19 "
        "Infection.* The paper gives no parameter values, domain or boundary condition, so none of its figures can be "
        "recomputed. Its eq. 6 has E for Q in the last term, which fracfit corrects. The preset `base` is an "
        "assumption.",
        table(
            ["Quantity", "Paper", "fracfit"],
            [
                ("R0 of `base`", "not given", found.R0),
                ("The same at the initial state", "not given", found.R_initial),
                ("FPSM against RPSM", "they differ", f"largest relative difference {difference:.0e}"),
            ],
        ),
        "`base` has four births for each natural death, so its disease-free population is four times the initial one.",
        "The last row compares ten terms at alpha = 0.75. The two methods derive one series. The paper's differ "
        "because its FPSM repeats the constant psi N in every term, and its RPSM has binomial coefficients where "
        "ratios of gamma functions belong.",
    ]


if __name__ == "__main__":
    blocks = [*denu(), *adel(), *belgaid(), *adnan(), *barnes()]
    print(INTRODUCTION, *(block if block[0] == "|" else textwrap.fill(block, 120) for block in blocks), sep="\n\n")
