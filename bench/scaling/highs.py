"""Print the processor seconds and the objective of HiGHS on one thread: highs.py FILE SOLVER SECONDS.

Reading the file is not timed, and the interior-point method does no crossover. The objective is nan at the limit.
"""

import sys
import time

import highspy


def main() -> None:
    path, solver, limit = sys.argv[1:]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("solver", solver)
    highs.setOptionValue("run_crossover", "off")
    highs.setOptionValue("time_limit", float(limit))
    highs.readModel(path)
    began = time.process_time()
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    print(time.process_time() - began, highs.getInfo().objective_function_value if solved else "nan")


if __name__ == "__main__":
    main()
