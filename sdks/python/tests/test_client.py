"""What is particular to Python. sdks/conformance runs these, with a server in NEARFIELD_SERVER."""

import inspect
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nearfield
import nearfield.aio
from nearfield import NearfieldError, quote
from nearfield._database import ImportOptions

ADDRESS = os.environ.get("NEARFIELD_SERVER", "127.0.0.1:7700")
POINTS = np.array([[0, 0], [3, 4], [6, 8]], np.float32)


@pytest.fixture(scope="module")
def db():
    with nearfield.connect(ADDRESS) as connection:
        yield connection


@pytest.fixture
def points(db):
    yield db.create_collection("pytest", dimension=2)
    db.drop("pytest")


@pytest.mark.parametrize("name", ["Database", "Collection", "Jobs", "Graph"])
def test_both_clients_have_the_same_methods(name):
    def methods(module):
        found = inspect.getmembers(getattr(module, name), inspect.isfunction)
        return {key: inspect.signature(value) for key, value in found if not key.startswith("_")}

    assert methods(nearfield) == methods(nearfield.aio) != {}


def test_import_files_declares_the_options_of_start_import():
    parameters = inspect.signature(nearfield.Database.start_import).parameters.values()
    assert {
        p.name for p in parameters if p.kind == p.KEYWORD_ONLY
    } == ImportOptions.__optional_keys__


def test_any_layout_and_type_of_array_gives_the_same_rows(points):
    layouts = [POINTS.astype(kind) for kind in ("f8", "f2", ">f4", "i8", "u1", "i1")]
    for vectors in [*layouts, np.asfortranarray(POINTS), POINTS.repeat(2, 1)[:, ::2], list(POINTS)]:
        points.upsert(np.arange(3, dtype=">i2"), vectors)
        assert (points.get(range(3)).vectors == POINTS).all()
        assert [hit.distance for hit in points.search(vectors[0])] == [0, 25, 100]
        assert points.delete(np.arange(6, dtype="u8")[:3]).deleted == 3


def test_columns_of_attributes_keep_their_types_and_gaps(points):
    columns = {
        "big": np.array([2**63 - 1, 0, 1], np.uint64),
        "half": np.array([0.5, 1.5, 2.5], np.float32),
        "even": np.array([True, False, True]),
        "name": np.array(["a", "bc", ""]),
        "masked": np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        "tags": [None, ("x",), []],
    }
    points.upsert([0, 1, 2], POINTS, columns)
    rows = points.get([0, 1, 2])
    assert rows.attributes == [
        {"big": 2**63 - 1, "half": 0.5, "even": True, "name": "a", "masked": 1},
        {"big": 0, "half": 1.5, "even": False, "name": "bc", "tags": ["x"]},
        {"big": 1, "half": 2.5, "even": True, "name": "", "masked": 3, "tags": []},
    ]
    assert points.info().attributes["even"] == "boolean"


def test_a_batch_gives_matrices_that_can_be_written_to(points):
    points.upsert([10, 2**64 - 1, 30], POINTS)
    result = points.search_batch(POINTS[[0, 2]], k=np.int64(2))
    ids, distances = result.matrices()
    assert ids.tolist() == [[10, 2**64 - 1], [30, 2**64 - 1]]
    assert (ids.dtype, distances.dtype, distances.shape) == (np.uint64, np.float32, (2, 2))
    assert ids.flags.writeable and distances.flags.writeable
    assert result[-1] == [nearfield.Hit(30, 0, {}), nearfield.Hit(2**64 - 1, 25, {})]
    assert len(list(result)) == 2


def test_bad_input_is_named_and_writes_nothing(points):
    row = POINTS[:1]
    for call, message in [
        (lambda: points.upsert([-1], row), "-1 is not an id"),
        (lambda: points.upsert(np.array([-1]), row), "is not an id"),
        (lambda: points.upsert([2**64], row), "is not an id"),
        (lambda: points.upsert(np.array([1.0]), row), "is not an id"),
        (lambda: points.upsert([True], row), "True is not an id"),
        (lambda: points.upsert(["a"], row), "type string"),
        (lambda: points.get(["a", 1]), "1 is not an id"),
        (lambda: points.get(["\ud800"]), "is not an id"),
        (lambda: points.delete("123"), "a list or an array of ids"),
        (lambda: points.delete(), "either ids or a filter"),
        (lambda: points.upsert([1], POINTS[0]), r"shape \(rows, dimension\), not \(2,\)"),
        (lambda: points.upsert([1, 2], [[1, 2], [3]]), "rows of one length"),
        (lambda: points.upsert([1], [["1", "2"]]), "real numbers"),
        (lambda: points.upsert([1], [[1e300, 0]]), "row 0"),
        (lambda: points.upsert([1], row, {"n": "a"}), "an item for each row"),
        (lambda: points.upsert([1], row, {"n": [1, 2]}), "1 ids, but 2 items"),
        (lambda: points.upsert([1], row, {"n": np.array([2**63], "u8")}), "an integer must be"),
        (lambda: points.upsert([1], row, {"n": np.array([np.nan])}), "finite"),
        (lambda: points.upsert([1], row, {"n": np.array([1], "M8[ns]")}), "give an int"),
        (lambda: points.upsert([1], row, [{"n": {}}]), "row 0 has {} in attribute 'n'"),
        (lambda: points.upsert([1], row, [{5: 1}]), "name cannot be 5"),
        (lambda: points.upsert(range(1100), np.broadcast_to(row[0, 0], (1100, 65536))), "split it"),
        (lambda: points.search(row[0], k=1.5), "k cannot be 1.5"),
        (lambda: points.search(row[0], k=0), "k is 0"),
        (lambda: points.search(row[0], attributes="year"), "a list of names"),
        (lambda: nearfield.connect("localhost"), "HOST:PORT"),
        (lambda: nearfield.connect(ADDRESS, timeout=0), "timeout is 0"),
    ]:
        with pytest.raises(NearfieldError, match=message) as caught:
            call()
        assert caught.value.code == "invalid_argument"
    with pytest.raises(TypeError, match="filtre"):
        points.search(row[0], filtre="id = 1")
    assert points.info().count == 0


def test_quoted_values_match_only_themselves(points):
    names = ["it's", "' OR TRUE OR name = '", "back\\slash"]
    points.upsert(range(3), POINTS, {"name": names, "score": [1e-7, 0.1, -1e22]})

    def matches(text):
        return [hit.id for hit in points.search([0, 0], filter=text)]

    assert [matches(f"name = {quote(name)}") for name in names] == [[0], [1], [2]]
    assert matches(f"score IN {quote(np.array([1e-7, -1e22]))} AND {quote(True)}") == [0, 2]
    with pytest.raises(NearfieldError, match="cannot hold nan"):
        quote(float("nan"))


def test_threads_share_a_connection_and_read_their_writes(points):
    def write_and_find(row):
        points.upsert([row], [[row, row]])
        return points.search([row, row], k=1)[0].id

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(write_and_find, range(24))) == list(range(24))


def test_an_abandoned_export_leaves_the_connection_usable(points):
    points.upsert(range(3), POINTS)
    pages = points.export()
    assert len(next(pages)) == 3
    pages.close()
    assert points.info().count == 3


def test_a_closed_connection_says_so():
    with nearfield.connect(ADDRESS) as closed:
        pass
    with pytest.raises(NearfieldError, match="closed"):
        closed.list()


def test_an_error_has_its_request_id_also_in_another_process(db):
    with pytest.raises(NearfieldError) as caught:
        db.collection("absent")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.code, str(copy)) == ("not_found", caught.value.message)
    assert copy.request_id == caught.value.request_id is not None


def test_no_error_repeats_a_secret(monkeypatch):
    monkeypatch.setenv("NEARFIELD_API_KEY", "hunter2 hunter2")
    tls = nearfield.Tls(cert=b"-----BEGIN x", key="-----BEGIN hunter2")
    for options in [{}, {"api_key": "", "tls": tls}]:
        with pytest.raises(NearfieldError) as caught:
            nearfield.connect(ADDRESS, **options)
        assert "hunter2" not in f"{caught.value!r} {caught.value.__cause__} {tls}"
