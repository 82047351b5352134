"""The measurement of the linear solvers. Nothing here depends on how fast any is."""

import linear_solvers
import pytest


@pytest.mark.slow
def test_the_solvers_agree_on_an_adapted_mesh(capsys):
    arguments = "--meshes adapted --degrees 2 --sizes 2000 --solvers superlu iterative"
    assert linear_solvers.main(arguments.split()) == 0
    assert capsys.readouterr().out.count("GB") == 2
