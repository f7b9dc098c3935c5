"""The SIR epidemic: the mean of many runs, and their spread."""

import sys
from pathlib import Path

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

result = compose.run("sir", until=120, runs=50, seed=1)
result.plot(out / "sir.png")
print(f"{result['R'][:, -1].mean():.0f} of 1000 people were infected. The plot is in {out / 'sir.png'}")
