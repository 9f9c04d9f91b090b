"""Decide when control passes between a person and autonomy."""

import pkgutil

# The generated `msg` package is installed beside ROS. This finds it from a checkout too.
# rosidl installs an empty file of this name, so nothing else may live here.
__path__ = pkgutil.extend_path(__path__, __name__)
