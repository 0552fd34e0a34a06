"""The examples with which each command's help opens: what it does, and the words after `etascli`."""

EXAMPLES = {
    "download": {
        "Fetch southern California's events": (
            "download --service usgs --region -121,-114,32,37 --start 2010-01-01 --mc 3 -o catalog.csv"
        ),
        "Bring that file up to date": "download --update -o catalog.csv",
    },
    "inspect": {
        "See how a file is read, and where it is complete": "inspect catalog.csv",
        "Join files into one clean table": "inspect 2019.xml 2020.xml --export clean.csv",
        "Look at a series": "inspect --temperature highs.csv",
    },
    "fit": {
        "Fit the default model": "fit catalog.csv --mc 3 -o fit.json",
        "Let temperature change the background rate": "fit catalog.csv --temperature highs.csv -o heat.json",
        "Fit one sequence in time alone": "fit sequence.csv --space-kernel none --start 0.01 --end 100",
    },
    "pmle": {
        "Ask whether leaving out a series biases the rest": (
            "pmle catalog.csv --temperature highs.csv --omit temperature"
        ),
        "Fit the magnitudes alone": "pmle catalog.csv --part magnitude",
    },
    "compare": {
        "Test one model against another": "compare plain.json heat.json --table table.md",
        "Score them on later events": "compare plain.json heat.json --test-end 2020-01-01",
    },
    "diagnose": {
        "See where a fit fails, and what to try": "diagnose fit.json --report report.html",
        "In a nightly job, fail only on a large fault": "diagnose fit.json --tolerance 0.4 --quiet",
        "Keep the figures for a paper": "diagnose fit.json --figures figures --figure-format pdf",
    },
    "simulate": {
        "Draw a catalog like the fitted one": "simulate fit.json --seed 1 -o synthetic.csv",
        "Draw many from a config": "simulate model.toml --replicates 100 -o 'catalog-{n}.csv'",
    },
    "study": {
        "Bootstrap a fit": "study fit.json --replicates 200 --figure bootstrap.png",
        "Find the power to detect an effect": (
            "study fit.json --temperature highs.csv --vary nu.temperature=0,0.02"
        ),
    },
    "forecast": {
        "Give the chances of M 5 and M 6": "forecast fit.json --days 1,7,30 --magnitudes 5,6 -o forecast.json",
        "Issue a bulletin, and keep it": "forecast fit.json --at now --report bulletin.html --archive archive",
        "Give the chances of shaking in some towns": "forecast fit.json --places towns.csv --shaking shaking.csv",
        "Forecast the aftershocks of a fresh sequence": "forecast --catalog first_hours.csv --mc 3 --days 6h,1,7",
    },
    "backtest": {
        "Score forecasts after every M 6": "backtest catalog.csv --mc 3 --mainshocks 6 -o backtest.json",
    },
    "schema": {"Describe a fit's fields": "schema fit -o fit.schema.json"},
}
