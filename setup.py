"""The pip build. It adds generated messages where the machine can build them."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_namespace_packages, setup
from setuptools.command.build_ext import build_ext

sys.path.insert(0, str(Path(__file__).resolve().parent))

from tools import host, requirements
from tools.messages import generate_messages

PACKAGE = "flipteam_ros"


class BuildMessages(build_ext):
    def run(self):
        staging = Path(self.build_temp, "messages")
        shutil.rmtree(staging, ignore_errors=True)
        generate_messages(staging / "package", staging / "lib")
        # The environment is the ROS prefix, so the loader looks in its lib folder.
        self.distribution.data_files += data_files(staging / "lib", Path("lib"))
        if self.editable_mode:
            # Outside the checkout, which environments of several distributions may share.
            site = os.path.relpath(sysconfig.get_path("platlib"), sysconfig.get_path("data"))
            self.distribution.data_files += data_files(staging / "package", Path(site, PACKAGE))
            self.run_command("install_data")  # which an editable install otherwise skips
        else:
            shutil.copytree(staging / "package", Path(self.build_lib, PACKAGE), dirs_exist_ok=True)

    def get_outputs(self):
        return []

    def get_output_mapping(self):
        return {}


def data_files(source, destination):
    files = (path for path in source.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return [(str(destination / path.parent.relative_to(source)), [str(path)]) for path in files]


def shared_files():
    share = Path("share", PACKAGE)
    files = [(str(share), ["package.xml"])]
    for folder in ("config", "launch", "msg"):
        files += data_files(Path(folder), share / folder)
    return files


def ros_options():
    """The `ros` extra and the message build, as far as this machine allows them."""
    distribution = requirements.chosen_distribution()
    if distribution == requirements.NO_ROS:
        return [], {}
    if (
        obstacle := host.system_ros_obstacle()
        or host.platform_obstacle()
        or host.compiler_obstacle()
    ):
        print(f"{PACKAGE}: offline tools only: {obstacle}", file=sys.stderr)
        return [], {}
    wheels = requirements.listed(distribution)
    return wheels, {
        "setup_requires": requirements.listed("build") + wheels,
        "ext_modules": [Extension(f"{PACKAGE}.msg", sources=[])],
        "cmdclass": {"build_ext": BuildMessages},
    }


manifest = ElementTree.parse("package.xml")
ros_extra, message_build = ros_options()
setup(
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    packages=find_namespace_packages(include=[f"{PACKAGE}*"], exclude=["*.__pycache__"]),
    # Makes an editable install a plain path entry, which the generated messages can extend.
    package_dir={"": "."},
    package_data={"": ["*.css", "*.html", "*.js", "py.typed"]},
    data_files=shared_files(),
    install_requires=requirements.listed("base"),
    extras_require={"cluster": requirements.listed("cluster"), "ros": ros_extra},
    **message_build,
)
