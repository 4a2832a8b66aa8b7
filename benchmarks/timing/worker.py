"""Times the cases that it is sent, on the source in the folder that its argument names."""

import json
import os
import sys
import time


def cpu_seconds() -> float:
    return time.process_time() + sum(os.times()[2:4])


def main() -> None:
    sys.path.insert(0, sys.argv[1])
    os.environ["PYTHONPATH"] = sys.argv[1]  # for the commands
    answers, sys.stdout = sys.stdout, sys.stderr
    import numpy as np

    from benchmarks.timing.features import FEATURES

    for line in sys.stdin:
        name, which, size, seed = json.loads(line)
        try:
            run = getattr(FEATURES[name], which)(size, seed)
            wall, cpu = time.perf_counter(), cpu_seconds()
            result = run()
            answer = {"wall": time.perf_counter() - wall, "cpu": cpu_seconds() - cpu}
            answer["result"] = float(np.mean(result or 0))
        except Exception as error:  # an earlier source may lack the feature
            answer = {"error": f"{type(error).__name__}: {error}"}
            if isinstance(cause := error.__cause__ or error, ModuleNotFoundError):
                answer["missing"] = cause.name
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
