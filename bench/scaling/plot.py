"""Draws docs/scaling.svg from the output of BenchmarkRPCA: plot.py < OUTPUT > FILE.svg"""

import re
import sys

import matplotlib.pyplot as plt

seconds = {name: float(path) for name, path in re.findall(r"RPCA/(\S+?)(?:-\d+)?\s.*?(\S+) path-s", sys.stdin.read())}
workers = sorted(int(name.split("=")[1]) for name in seconds if name.startswith("workers="))
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "padmm"})
figure, axes = plt.subplots(figsize=(6.4, 4.4), layout="constrained")
axes.plot(workers, [seconds["embedded"] / seconds[f"workers={n}"] for n in workers], "o-", label="padmm, critical path")
peer = seconds["embedded"] / seconds["ialm"]
axes.axhline(peer, color="black", linestyle="--", label="IALM in NumPy, by the Gram matrix")
axes.set_xscale("log", base=2)
axes.set_xticks(workers, [str(n) for n in workers])
axes.set(xlabel="workers, of one thread each", ylabel="speed, against one embedded thread", ylim=(0, None))
figure.legend(frameon=False, loc="outside upper left")
figure.savefig(sys.stdout, format="svg", metadata={"Date": None})
