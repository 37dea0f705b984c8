import ast
import inspect
import subprocess
import sys
from pathlib import Path

import debate
import learners
import oracles

ROOT = Path(__file__).parents[1]


def imported(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names


def test_imports_point_one_way_with_no_cycle():
    assert imported("learners") <= {"learners", "numpy", "scipy"}
    assert "benchmarks" not in imported("debate") | imported("oracles")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def public_callables():
    for package in (debate, learners, oracles):
        for exported in (getattr(package, name) for name in package.__all__):
            members = inspect.getmembers(exported, inspect.isroutine)
            ours = [f for name, f in members if name[0] != "_" and inspect.isclass(exported)]
            yield from (f for f in (exported, *ours) if _is_ours(f))


def _is_ours(value):
    home = getattr(value, "__module__", None) or ""
    has_no_signature = inspect.isclass(value) and issubclass(value, Exception | dict)
    return home.split(".")[0] in ("debate", "learners", "oracles") and not has_no_signature


def test_what_is_public_documents_its_arguments():
    lacking = [
        f"{each.__qualname__}({name})"
        for each in public_callables()
        for name in inspect.signature(each).parameters
        if name not in debate.RunOptions.__annotations__ or "    options: " not in each.__doc__
        if name not in ("self", "args", "kwargs") and name[0] != "_"
        if f"    {name}: " not in (inspect.getdoc(each) or "")
    ]
    assert len(list(public_callables())) > 60
    assert lacking == []


def test_every_released_name_keeps_its_import_path():
    released = {
        "debate": "InputError Judge JudgeError Question Run load_run run",
        "oracles": "LanguageModel MatrixOracle ModelError PlantedOracle TensorOracle load_model",
        "oracles.tensor": "TensorOracle",
        "learners": "ORACLE_LEARNERS AdaHedge BlumMansour CombinedLearner Experts Hedge JointPlay "
        "HiddenSetLearner InternalRegretLearner Learner Oracle PerturbedLeader TreeSwap "
        "double_oracle self_play",
    }
    checks = (f"{module}.{name}" for module, names in released.items() for name in names.split())
    # In a new process, since `oracles.tensor` must be there after a bare `import oracles`.
    code = f"import debate.cli, learners, oracles; debate.cli.main, {', '.join(checks)}"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_torch_is_imported_only_for_a_model(quiz, files):
    commands = [
        ["questions", str(ROOT / "debate" / "demo.jsonl")],
        ["run", *quiz(1), "--out", "run"],
        ["show", "run", "--question", "q0"],
        ["report", "run"],
        ["export", "run", "--to", "run.parquet"],
        ["--help"],  # which ends the process
    ]
    script = f"""
        import learners, oracles, debate.cli
        assert not any(map(debate.cli.main, {commands}))
    """
    command = [sys.executable, "-X", "importtime", files.text("commands.py", script)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "usage: debate" in done.stdout
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in modules
    assert not modules & {"torch", "transformers", "ray"}
