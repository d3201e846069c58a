"""Stands in for sbatch, srun and scontrol, by the name that it is called with. Jobs run at once, in turn.

It keeps a log in $SLURM_STAND_IN/log. A job named in $SLURM_STAND_IN_ENDS, as `NAME=HOW ...`, has its first
step ended once that computes: by the `warning` that the job asked for, by `scancel`, or by a `crash`.
"""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

FOLDER = Path(os.environ["SLURM_STAND_IN"])


def log(line):
    with (FOLDER / "log").open("a") as file:
        print(line, file=file)


def logged():
    return (FOLDER / "log").read_text().splitlines()


def split_options(words):
    count = next(index for index, word in enumerate([*words, ""]) if not word.startswith("--"))
    return dict(word[2:].partition("=")[::2] for word in words[:count]), words[count:]


def sbatch(words):
    given, (script, *arguments) = split_options(words)
    header = re.match(r"(#.*\n|\n)*", Path(script).read_text())[0]
    options = split_options(re.findall(r"^#SBATCH (\S+)", header, re.MULTILINE))[0] | given
    number = 100 + sum(line.startswith("submit") for line in logged())
    log(f"submit {number} {options.get('dependency', '')}".strip())
    if "array" not in options:
        run_job(str(number), [script, *arguments], options, {"SLURM_JOB_ID": number})
    else:
        first, last = map(int, options["array"].split("-"))
        for index in range(first, last + 1):
            variables = {
                "SLURM_JOB_ID": number if index == last else 10 * number + index,
                "SLURM_ARRAY_JOB_ID": number,
                "SLURM_ARRAY_TASK_ID": index,
                "SLURM_ARRAY_TASK_COUNT": last - first + 1,
            }
            run_job(f"{number}_{index}", [script, *arguments], options, variables)
    print(f"{number};cluster" if "parsable" in options else f"Submitted batch job {number}")


def run_job(name, words, options, variables):
    ends = dict(each.split("=") for each in os.environ["SLURM_STAND_IN_ENDS"].split())
    variables |= {"SLURM_CPUS_PER_TASK": options["cpus-per-task"], "WARNING": options["signal"]}
    for start, end in enumerate((ends.get(name, ""), "", "")):
        environment = os.environ | {key: str(value) for key, value in variables.items()} | {"END": end}
        code = subprocess.run(["bash", *words], env=environment, stdout=sys.stderr).returncode
        log(f"{name} exit {code}")
        if "requeue" not in options or logged().count(f"requeue {name}") <= start:
            return


def srun(words):
    step = subprocess.Popen(split_options(words)[1], stderr=subprocess.PIPE, text=True)
    for line in step.stderr:
        sys.stderr.write(line)
        if line.startswith("Computing") and os.environ["END"]:
            end_step(step, os.environ["END"])
    return step.wait() if step.wait() >= 0 else 128 - step.wait()


def end_step(step, how):
    if how == "warning":
        step.send_signal(signal.Signals["SIG" + os.environ["WARNING"].partition("@")[0]])
    elif how == "scancel":
        os.kill(os.getppid(), signal.SIGTERM)  # the job's shell, which started this srun
        step.terminate()
    else:
        step.kill()


def scontrol(words):
    log(" ".join(words))


if __name__ == "__main__":
    sys.exit({"sbatch": sbatch, "srun": srun, "scontrol": scontrol}[sys.argv[1]](sys.argv[2:]))
