"""Two large assessments, from ordinary starts. Each command is a process, and the fit has an empty cache."""

from cases import config_of
from measuring import ASSESS, OUTSIDE, Row, assess, process, scratch

TITLE = "Real assessments"
AFTER_HAKE = {
    "profile of 5 points": "profile M --grid=0.18:0.26:5",
    "project, 200 draws": "project --catch 0,300000 --years 3 --draws 200",
    "diagnose: 2 jitters, 1 peel, 2 refits": "diagnose --jitters 2 --peels 1 --refits 2",
    "sample: 2 chains of 200": "sample --chains 2 --warmup 100 --draws 100 --max-depth 6",
}


def rows(options):
    if not OUTSIDE.is_dir():
        return
    with scratch() as folder:
        config = config_of("bristol_bay", folder)
        yield Row("Bristol Bay red king crab", "fit", *assess("fit", config, options, "--no-report"))
    with scratch() as folder:
        yield Row("Pacific hake", "import ss3", *process([*ASSESS, "import", "ss3", OUTSIDE / "ss3_hake", folder])[:2])
        for work, command in {"fit": "fit", **AFTER_HAKE}.items():
            step, *arguments = command.split()
            # Chains this short are judged bad, which is status 3.
            statuses = (0, 3) if step == "sample" else (0,)
            measured = assess(step, folder / "assessment.yaml", options, *arguments, "--no-report", statuses=statuses)
            yield Row("Pacific hake", work, *measured)
