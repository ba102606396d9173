"""Texts are numbers in the graph. Nothing that a user sees may show which."""

import numpy as np
import pytest
from support import messages, results, run

from bra.lang.graph import texts
from bra.lang.graph.operations import nearly_equal
from bra.lang.graph.texts import code_of, text_of

STATES = ["sound", "cracked", "spalling", "corroded", "broken"]
DECK = f"deck ~ categorical(values = {STATES}, weights = [0.2, 0.2, 0.2, 0.2, 0.2])\n".replace("'", '"')


def test_a_code_survives_rounding():
    for text in [*STATES, "", "Valsøy", "\ud800"]:
        assert text_of(code_of(text) / 3 * 0.1 * 30) == text


@pytest.mark.parametrize("place", [0, texts._PLACES - 3])
def test_texts_with_one_hash_stay_unequal(place, monkeypatch):
    monkeypatch.setattr(texts, "_hash", lambda text: place)
    # Place 0 is the number 1, which later tests must not take for a text.
    monkeypatch.setattr(texts, "_places", {})
    monkeypatch.setattr(texts, "_texts", {})
    written = [f"collision {number} at {place}" for number in range(5)]
    codes = np.array([code_of(text) for text in written])
    assert [text_of(code) for code in codes] == written
    assert (nearly_equal(codes[:, None], codes) == np.eye(5)).all()


@pytest.mark.parametrize("more", ["", "; learn x"], ids=["exact", "sampled"])
def test_a_tree_lists_texts_as_they_are_written(more):
    shown = results(f"""{DECK}
        x ~ normal(mean = 0, sd = 1)
        decision act {{ option leave {{ cost if deck == "broken" then 10{more and " + x"} else 0 }}
          option repair {{ cost 1 }} }}
        decision look {{ option yes {{ learn deck{more}; next act }} }}
        report look""")
    findings = shown["look"].strategy.tree.branches[0].then
    assert [branch.label for branch in findings.branches] == [f'deck = "{state}"' for state in STATES]


def test_a_warning_lists_texts_as_they_are_written():
    (warning,) = messages(run(DECK + 'report p = probability(deck == "craked")'), "warning")
    assert '"sound", "cracked", "spalling", "corroded", "broken"' in warning
