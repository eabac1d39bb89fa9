"""Sorts images of faces by person, with the paper's model. Exits with 1 unless it is solved."""

import argparse
import sys

import numpy as np
import padmm
import scipy.io

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="a .mat file with an image in each row of fea, and its person in gnd")
parser.add_argument("--coordinator", metavar="HOST:PORT")
arguments = parser.parse_args()

faces = scipy.io.loadmat(arguments.file)
images, people = faces["fea"], faces["gnd"]
result = padmm.fit(
    "dglrr",
    images,
    normalize=True,
    clusters=len(np.unique(people)),
    labels=people,
    coordinator=arguments.coordinator,
)
print(result)
if result.status != "solved":
    sys.exit(1)
print(f"{len(images)} images; accuracy {result.figures['accuracy']:.2f}")
