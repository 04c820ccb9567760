"""Write answers.json from R's survival. Run it with tests/ on PYTHONPATH."""

import subprocess
from pathlib import Path

from support.cohorts import cohort

script = Path(__file__).with_name("make.R")
answers = subprocess.check_output(["Rscript", script], input=cohort().to_csv(), text=True)
script.with_name("answers.json").write_text(answers)
