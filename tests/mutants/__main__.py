import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.mutants import ROOT, areas, mutants

COPIED = ("blockip", "tests", "bench", "docs", "examples")
# A weakened rule may loop for ever, which a test run would show as well.
PATIENCE = 120
TESTS_FAILED = 1


def copy_checkout(folder):
    for name in COPIED:
        shutil.copytree(ROOT / name, folder / name, True, shutil.ignore_patterns("*.cpp"))
    for name in ("setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)


def compile_kernel(folder, kernel):
    for built in (folder / "blockip/_core").glob(f"{kernel}.*.so"):
        built.unlink()
    subprocess.run(
        [sys.executable, "setup.py", "-q", "build_ext", "--inplace"],
        cwd=folder,
        env={**os.environ, "BLOCKIP_KERNELS": kernel, "BLOCKIP_OPTIMISE": "-O0 -w"},
        stdout=subprocess.DEVNULL,
        check=True,
    )


def verdict(mutant):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_checkout(folder)
        changed = folder / "blockip" / mutant.file
        changed.write_text(mutant.applied())
        if changed.suffix != ".py":
            compile_kernel(folder, mutant.kernel or changed.stem)
        command = [sys.executable, "-m", "pytest", "-qx", "--tb=no", *shlex.split(mutant.tests)]
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            return "caught by a hang"
    if done.returncode < 0:
        return "caught by a crash"
    if done.returncode == TESTS_FAILED:
        lines = done.stdout.decode().splitlines()
        return "caught by " + next(s.split()[1] for s in lines if s.startswith(("FAILED", "ERROR")))
    return "SURVIVED" if done.returncode == 0 else f"NOT RUN: pytest gave {done.returncode}"


def main(area=None, *names):
    chosen = [m for a in ([area] if area else areas()) for m in mutants(a)]
    if unknown := set(names) - {mutant.name for mutant in chosen}:
        sys.exit(f"{area} has no mutant {', '.join(sorted(unknown))}")
    chosen = [mutant for mutant in chosen if not names or mutant.name in names]
    caught = 0
    for mutant in chosen:
        started = time.perf_counter()
        outcome = verdict(mutant)
        caught += outcome.startswith("caught")
        print(f"{mutant.name}: {outcome} ({time.perf_counter() - started:.0f} s)", flush=True)
    print(f"{caught} of {len(chosen)} mutants were caught.")
    return int(caught < len(chosen))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
