import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

from stl_conformal_ros.config import ConfigError, SourceConfig, load_config, to_plain
from stl_conformal_ros.config.yaml_file import read_yaml

CLEAN = """\
alpha: 0.001
source:
  topic: /tracks
  rate: 10.0
regions:
  "no": {box: [-1, 0, 2, 1]}
  "1": {box: [-1, 0, 2, 1]}
  café: {circle: {center: [4, 4], radius: 1}}
"""
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "bare names": CLEAN.replace('"', ""),
    "numbers as typed": CLEAN.replace("0.001", "1e-3").replace("10.0", "10"),
    "numbers in quotes": CLEAN.replace("0.001", "'0.001'"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "letter case": CLEAN.replace("alpha", "Alpha").replace("topic", "TOPIC"),
    "a list of one": CLEAN.replace("/tracks", "[/tracks]"),
    "document marks": f"%YAML 1.1\n---\n{CLEAN}...\n---\n",
    "empty values": CLEAN + "atoms:\nformula: null\ntracks: ~\n",
    "an alias": CLEAN.replace('"no": ', '"no": &b ').replace('"1": {box: [-1, 0, 2, 1]}', "1: *b"),
    "a merge": CLEAN.replace("  rate: 10.0", "  <<: [{rate: 10, topic: /old}, {rate: 5}]"),
    "a plain tag": CLEAN.replace("0.001", "!!float 0.001"),
}


@pytest.fixture
def load(tmp_path):
    def load_text(content):
        path = tmp_path / "site.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return load_text


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_or_typed_form_gives_the_clean_result(load, form):
    config = load(FORMS[form])
    assert to_plain(config) == to_plain(load_config(yaml.safe_load(CLEAN)))
    assert list(config.regions) == ["no", "1", "café"]
    assert (config.alpha, config.source) == (0.001, SourceConfig(topic="/tracks", rate=10.0))


@pytest.mark.parametrize("content", ["", "# nothing yet\n", "---\n", "\ufeff", "{}"])
def test_an_empty_file_is_all_defaults(load, content):
    assert load(content) == load_config({})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("alpha: 0.1\nperiod: 1\nalpha: 0.2\n", "line 3: the key 'alpha' is given twice"),
        ("alpha: 0.1\nAlpha: 0.2\n", "given twice"),
        ("alpha: 0.1\n---\nperiod: 1\n", "line 3: a second document"),
        ("tracks:\n\tgap: 1\n  horizon: 5\n", "line 3: .* both tabs and spaces"),
        ("period:0.5\nalpha: 0.1\n", "space after each key's colon"),
        ("regions: {a: {box: [0, 0, 1, 1]\nalpha: 0.1\n", "line 2: .*from line 1"),
        ("alpha: 0,1\n", "decimal point"),
        ("source: {frame: \u201cmap\u201d}\n", "typographic quotes"),
        ("formula: !(x > 0)\n", "Put quotes around"),
        ("formula: !!python/object/apply:os.getcwd []\n", "has no meaning here"),
        ("source: {topic: */odom}\n", "Put quotes around"),
        ("atoms: &a {b: *a}\n", "no anchor &a is complete"),
        ("[a]: 1\n", "a key must be a name"),
        ("<<: 1\n", "merges mappings only"),
        ("- alpha\n", "must be a mapping"),
        ("source: {topik: /a}\n", "Did you mean 'topic'"),
        ("source: {rate: 10, time-unit: ms}\n", "not both"),
        ("source: {encoding: klingon}\n", "source.encoding"),
        ("source: {columns: {clas: kind}}\n", "Unknown key 'source.columns.clas'"),
        (b"\x89MCAP0\r\n\x01\x00\x00", "not UTF-8 text"),
    ],
)
def test_a_fault_is_named(load, content, cause):
    with pytest.raises(ConfigError, match=rf"site\.yaml.*{cause}"):
        load(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.yaml: No such file"):
        load_config(tmp_path / "absent.yaml")


def test_a_source_survives_being_stored():
    source = SourceConfig(
        topic=("/a", "/b*"), fields={"id": "a.b[0]"}, columns={"x": "E"}, rate=2.5
    )
    assert load_config({"source": to_plain(source)}).source == source


words = st.text("ab no1.~-:#'é", max_size=6)
values = st.recursive(
    words | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
)


@given(values, st.booleans())
def test_what_pyyaml_writes_is_read_back(tmp_path_factory, value, flow):
    path = tmp_path_factory.getbasetemp() / "dumped.yaml"
    path.write_text(yaml.safe_dump([value, value], default_flow_style=flow))
    assert read_yaml(path) == [value, value]


@given(st.text("a1 \t\n:-[]{},&*!<|>'\"#%?\\U", max_size=30))
@example("")
@example("alpha: 0.1")
def test_any_text_gives_a_config_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "typed.yaml"
    path.write_text(text)
    try:
        assert load_config(path) == load_config({})
    except ConfigError as error:
        assert str(path) in str(error) and text not in ("", "alpha: 0.1")
