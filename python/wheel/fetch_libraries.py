"""Unpacks the Debian packages that the build lacks into a folder, without root.

    fetch_libraries.py PACKAGES.txt FOLDER

apt checks the packages' signatures, and nothing outside the folder changes.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path


def is_installed(package: str) -> bool:
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status}", package]
    return "installed" in subprocess.run(query, capture_output=True, text=True).stdout.split()


def missing_packages(listing: Path) -> list[str]:
    choices = [line.split("|") for line in listing.read_text().split()]
    return [names[0] for names in choices if not any(map(is_installed, names))]


def download(packages: list[str], folder: Path) -> list[Path]:
    lists, archives = folder / "lists", folder / "archives"
    for made in (lists, archives):
        (made / "partial").mkdir(parents=True, exist_ok=True)
    # The system's own configuration names the mirrors, but its hooks are for the system's cache.
    private = folder / "apt.conf"
    private.write_text(
        f'Dir::State::Lists "{lists}"; Dir::Cache "{folder}"; Dir::Cache::Archives "{archives}";\n'
        'Debug::NoLocking "true"; APT::Sandbox::User "root";\n'
        "#clear APT::Update::Pre-Invoke;\n"
        "#clear APT::Update::Post-Invoke;\n"
        "#clear APT::Update::Post-Invoke-Success;\n"
    )
    apt = ["apt-get", "-qq", "-c", str(private)]
    # One unreachable source fails the update, although the others may have all that we need.
    subprocess.run([*apt, "update"], check=False)
    install = ["install", "--download-only", "--no-install-recommends", "--yes"]
    subprocess.run([*apt, *install, *packages], check=True)
    return sorted(archives.glob("*.deb"))


def mend_links(root: Path) -> None:
    """A package's link may lead to another unpacked package, or to one that the system has."""
    for link in [path for path in root.rglob("*.so") if path.is_symlink()]:
        installed_as = Path("/", link.parent.relative_to(root), os.readlink(link))
        unpacked = root / installed_as.relative_to("/")
        link.unlink()
        link.symlink_to(unpacked if os.path.lexists(unpacked) else installed_as)


def main(listing: Path, folder: Path) -> None:
    if not shutil.which("apt-get") or not (packages := missing_packages(listing)):
        return
    print("Fetching", *packages, flush=True)
    for archive in download(packages, folder / "apt"):
        subprocess.run(["dpkg-deb", "--extract", archive, folder], check=True)
    mend_links(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).resolve())
