"""The epidemic in three age groups, with a contact matrix and a slower immune response in the old."""

import sys
from pathlib import Path

import numpy as np

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

ages = ["child", "adult", "elder"]
shares = np.array([0.2, 0.6, 0.2])
# Made-up daily contacts that one person of the row's age has with all people of the column's.
contacts = np.array([[8.0, 6.0, 0.5], [2.0, 8.0, 1.0], [0.5, 3.0, 2.0]])

# The rate of infection is for one pair of people, so a column's contacts are spread over that share of them.
model = compose.load("epidemic", set={"contacts": 1, "N": 5000}).stratify(
    "Person", "age", ages, shares=shares, factors={"infect": contacts / shares, "mature": {"elder": 0.5}}
)
result = compose.run(model, until=90, every=1, runs=4, seed=1)
result.plot(out / "age_structure.png", show=[f"I_{age}" for age in ages])
for age in ages:
    susceptible = result.mean()[f"S_{age}"]
    print(f"{age}: {1 - susceptible.iloc[-1] / susceptible.iloc[0]:.0%} infected")
