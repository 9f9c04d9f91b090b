"""The problem, its solvers and the plan. No ROS and no clock."""
