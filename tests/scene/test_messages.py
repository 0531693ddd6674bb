import pytest

from kfviewer import InputError, Scenario
from kfviewer.scene.keys import with_keys


def test_an_empty_list_of_files_names_none():
    assert Scenario(filter={"files": [], "parameters": {}}) == Scenario()
    assert Scenario(log={"path": "a.csv", "more": []}).log.more is None


@pytest.mark.parametrize(
    ("key", "value", "ending"),
    [
        ("floor.outline", [], "this list is too short: it needs at least 3, and has 0."),
        ("filter.files", ["a.py"] * 9, "this list is too long: it can hold at most 8."),
        ("path.points", [[1, 2, 3]], "[0]: this list is too long: it can hold at most 2."),
        ("filter.files", [""], "[0]: this cannot be empty."),
        ("filter.files", ["a\0"], "[0]: should hold no control character, not 'a\\x00'."),
        ("filter.files", "a.py", "should be a list in [ ], not 'a.py'."),
        ("title", "a" * 201, "this text is too long: it can have up to 200 characters."),
        ("title", [], "should be text in quotes, not []."),
        ("seed", 1.5, "should be a whole number, not 1.5."),
        ("ranging.rate", 1e9, "should be at most 10,000, not 1000000000.0."),
        ("ranging.max_range", 0, "should be more than 0, not 0."),
        ("path.stream", 2**32, "should be less than 4,294,967,296, not 4294967296."),
        ("path.closed", "perhaps", "should be true or false, not 'perhaps'."),
        ("filter.parameters", [1], "should be an object in { }, not [1]."),
        ("filter.parameters.q", "much", "should be a number, not 'much'."),
        ("filter.parameters", {"q": True}, "should be a number, not true or false."),
    ],
    ids=range(16),
)
def test_a_refusal_is_in_plain_words(key, value, ending):
    with pytest.raises(InputError) as refusal:
        with_keys(Scenario(), {key: value})
    assert str(refusal.value).startswith(key) and str(refusal.value).endswith(ending)
