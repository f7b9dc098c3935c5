"""Reproduce Waites et al., "Compositional modelling of immune response and virus transmission dynamics".

The immune module is calibrated alone, against the PCR curve and nothing else. Then it is glued to transmission, with
beta set for R0 = 3. Every other number is a prediction.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import claims
import figures
import pcr

import compose

PRIORS = dict.fromkeys(("k_virus", "k_mature", "k_resp", "k_bind"), "loguniform(0.1, 100)")
TOLERANCE = 0.07
HOSTS = 1000
R0 = 3
SEED = 1


class Effort(NamedTuple):
    priors: dict[str, str]
    particles: int
    generations: int
    runs: int
    draws: int
    runs_per_draw: int


FULL = Effort(PRIORS, 300, 20, 128, 60, 12)
# One generation is little more than the prior, and under most of the wide one no host ever recovers.
QUICK = Effort({"k_virus": "uniform(20, 40)", "k_mature": "uniform(2, 8)"}, 10, 1, 2, 1, 1)


def calibrate(out: Path, effort: Effort) -> compose.Fit:
    """`cohort` is the immune module with every host infected at time 0, and no spread."""
    checkpoint = out / "immune.checkpoint"
    fit = compose.fit(
        "cohort",
        pcr.target(),
        effort.priors,
        {"positive": figures.LOAD},
        set={"N": HOSTS},
        particles=effort.particles,
        generations=effort.generations,
        tolerance=TOLERANCE,
        seed=SEED,
        checkpoint=checkpoint,
    )
    fit.save(out / "immune.toml")
    fit.plot_posterior(out / "posterior.png")
    checkpoint.unlink()
    return fit


def glued(immune: compose.Model) -> compose.Model:
    modules = {"immune": immune, "spread": compose.load("transmission")}
    return compose.glue(modules, name="epidemic").fill(infectivity="contacts * beta * load / N")


def over_the_posterior(
    cohort: compose.Model, epidemic: compose.Model, fit: compose.Fit, effort: Effort
) -> tuple[list[compose.Result], list[list[float]]]:
    """For each of some draws, the cohort's exact means and all the claims, with beta set anew."""
    posterior = fit.table()
    draws = posterior.sample(effort.draws, weights=posterior.index.to_numpy(), replace=True, random_state=SEED)
    within, between = compose.prepare(cohort, "ode"), compose.prepare(epidemic)
    cohorts, numbers = [], []
    for values in draws.to_dict("records"):
        cohorts.append(within.run(30, 0.25, set=values, progress=False))
        values["beta"] = compose.solve_r0(epidemic, "beta", R0, set=values)
        outbreaks = between.run(90, 0.5, runs=effort.runs_per_draw, seed=SEED, set=values, progress=False)
        numbers.append(claims.of_cohort(cohorts[-1]) + claims.of_epidemic(outbreaks))
    return cohorts, numbers


def summary(fit: compose.Fit, beta: float) -> str:
    lines = ["| parameter | centre | 95% of the posterior |", "|---|---|---|"]
    lines += [f"| {k} | {fit.values[k]:.3g} | {low:.3g} to {high:.3g} |" for k, (low, high) in fit.intervals.items()]
    return "\n".join(
        [*lines, "", f"At the centre the RMS is {fit.rms:.4f}, and beta = {beta:.3g} gives R0 = {R0}.\n\n"]
    )


def main(out: Path, effort: Effort) -> None:
    out.mkdir(parents=True, exist_ok=True)
    print("Calibrating the immune module against the PCR curve", flush=True)
    fit = calibrate(out, effort)
    immune = compose.apply_calibration(compose.load("immune"), out / "immune.toml")
    cohort, epidemic = compose.load("cohort", swap={"immune": immune}), glued(immune)
    beta = compose.solve_r0(epidemic, "beta", R0)

    print(f"Running the cohort, and {effort.runs} epidemics", flush=True)
    hosts = compose.run(cohort, 30, 0.25, seed=SEED)
    outbreaks = compose.run(epidemic, 90, 0.5, runs=effort.runs, seed=SEED, set={"beta": beta})

    print(f"Doing the same for {effort.draws} draws from the posterior", flush=True)
    drawn, spread = over_the_posterior(cohort, epidemic, fit, effort)

    for name, figure in {
        "viral-load": figures.viral_load(hosts, drawn),
        "antibody-response": figures.antibody_response(hosts, drawn),
        "daily-loads": figures.daily_loads(hosts),
        "epidemic": figures.epidemic_curve(outbreaks),
        "epidemic-loads": figures.epidemic_loads(outbreaks),
    }.items():
        figure.savefig(out / f"{name}.png", dpi=120)
    numbers = summary(fit, beta) + claims.table(claims.of_cohort(hosts) + claims.of_epidemic(outbreaks), spread)
    (out / "numbers.md").write_text(numbers, encoding="utf-8")
    print(f"\n{numbers}\nThe figures, the calibration and these numbers are in {out}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("out"))
    parser.add_argument("--quick", action="store_true", help="only check that every step works; nothing is calibrated")
    arguments = parser.parse_args()
    main(arguments.folder, QUICK if arguments.quick else FULL)
