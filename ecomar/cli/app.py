"""The list of commands."""

import ecomar
from ecobase.cli import as_command, launch, make_app
from ecomar.cli import advice, backtest, checking, data, longrun, projection

app = make_app("ecomar", "Sustainable fishing limits for interacting stocks, from MAR(1) models.")

for panel, commands in {
    "What can be fished?": (
        advice.advise,
        longrun.assess,
        longrun.region,
        longrun.optimum,
        longrun.box,
        projection.project,
    ),
    "Can the model be trusted?": (
        checking.fit,
        checking.stability,
        checking.check,
        checking.search,
        checking.compare,
        checking.retro,
        checking.hindcast,
        backtest.backtest,
    ),
    "Data": (data.read,),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(
            as_command(command, lambda result, folder: ecomar.write(result, folder))
        )
app.command(rich_help_panel="Data")(data.ices)
app.command(rich_help_panel="Data")(data.example)


def main() -> None:
    launch(app)
