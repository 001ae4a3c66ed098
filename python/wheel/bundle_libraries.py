"""Copies the libraries that libcaputo.so loads beside it, under names that nothing else uses.

    bundle_libraries.py PREFIX FETCHED

A new file name keeps the loader from taking another package's copy for ours. It is not enough for
oneDNN and OpenMP, which PyTorch makes visible to the whole process, so their symbols are renamed
too. FETCHED is the folder of fetch_libraries.py.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# Every Linux system has these, and a process can hold only one of each.
SYSTEM = re.compile(r"ld-|ld64|lib(c|m|mvec|dl|rt|pthread|resolv|util|gcc_s|stdc\+\+)\.so")
ISOLATED = re.compile(r"lib(dnnl|gomp|omp|iomp5)\.so")


def run(*command: str | Path, **variables: str) -> str:
    environment = os.environ | {"LC_ALL": "C"} | variables
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env=environment
    ).stdout


def dependencies(library: Path, fetched: Path) -> dict[str, Path]:
    folders = {str(path.parent) for path in fetched.glob("**/lib/*/*.so*")}
    search = os.pathsep.join(filter(None, [*sorted(folders), os.environ.get("LD_LIBRARY_PATH")]))
    listing = run("ldd", library, LD_LIBRARY_PATH=search)
    if missing := re.findall(r"(\S+) => not found", listing):
        sys.exit(f"cannot find {', '.join(missing)}, which {library.name} needs")
    found = re.findall(r"(\S+) => (/.*) \(0x", listing)
    return {name: Path(path) for name, path in found if not SYSTEM.match(name)}


def exported_symbols(library: Path) -> set[str]:
    """Those of the library's own, and not its versions or instances of C++'s templates."""
    listing = run("nm", "--dynamic", "--defined-only", library)
    names = re.findall(r"^\S+ [^A] ([^@\s]+)", listing, re.MULTILINE)
    return {name for name in names if not name.startswith("_Z") or "dnnl" in name}


def copy_licences(names: list[str], fetched: Path, folder: Path) -> None:
    """Those of the libraries that came from Debian's packages."""
    documents = list(fetched.glob("usr/share/doc/*"))
    if shutil.which("dpkg-query"):
        query = ["dpkg-query", "--search", *(f"*/{name}" for name in names)]
        owners = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
        documents += [Path("/usr/share/doc", owner.partition(":")[0]) for owner in owners]
    folder.mkdir(parents=True, exist_ok=True)
    for package in documents:
        if (package / "copyright").exists():
            shutil.copyfile(package / "copyright", folder / f"{package.name}.txt")


def private_name(name: str) -> str:
    return f"libcaputo-{name.removeprefix('lib')}"


def main(prefix: Path, fetched: Path) -> None:
    ours = prefix / "lib" / "libcaputo.so"
    needed = dependencies(ours, fetched)
    isolated = [path for name, path in needed.items() if ISOLATED.match(name)]
    copy_licences(list(needed), fetched, prefix / "share" / "licences")
    copies = [ours]
    for name, path in needed.items():
        copies.append(shutil.copyfile(path, ours.with_name(private_name(name))))
        run("patchelf", "--set-soname", private_name(name), copies[-1])
    with tempfile.NamedTemporaryFile("w") as renames:
        for symbol in sorted(set().union(*map(exported_symbols, isolated))):
            print(symbol, f"caputo_private_{symbol}", file=renames, flush=True)
        for copy in copies:
            own = [
                name for name in run("patchelf", "--print-needed", copy).split() if name in needed
            ]
            for name in own:
                run("patchelf", "--replace-needed", name, private_name(name), copy)
            run("patchelf", "--force-rpath", "--set-rpath", "$ORIGIN", copy)
            if any(map(ISOLATED.match, [*own, copy.name.replace("caputo-", "")])):
                run("patchelf", "--rename-dynamic-symbols", renames.name, copy)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
