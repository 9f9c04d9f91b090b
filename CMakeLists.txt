cmake_minimum_required(VERSION 3.22)
project(flipteam_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)
include(cmake/ros_wheels.cmake)
mend_exported_python_includes()

# rosidl has already installed a Python package of this name, so the modules go into it.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

function(install_executable name command destination)
  set(script "${PROJECT_BINARY_DIR}/executables/${name}")
  configure_file(cmake/executable.py.in "${script}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
      GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${script}" DESTINATION "${destination}")
endfunction()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_NAME}/cli/main.py)
execute_process(
  COMMAND "${Python3_EXECUTABLE}" -B -c
    "from flipteam_ros.cli.main import NODES; print(*NODES, sep=';', end='')"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  OUTPUT_VARIABLE nodes
  COMMAND_ERROR_IS_FATAL ANY)
foreach(node IN LISTS nodes)
  install_executable(${node} ${node} lib/${PROJECT_NAME})
endforeach()
install_executable(flipteam "" lib/${PROJECT_NAME})
install_executable(flipteam "" bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # From the build folder, so that the tests import the installed package and not the checkout.
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    ENV PYTEST_PLUGINS=pip_only APPEND_ENV "PYTHONPATH=${PROJECT_SOURCE_DIR}/test")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
