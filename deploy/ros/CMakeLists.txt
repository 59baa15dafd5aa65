cmake_minimum_required(VERSION 3.16)
project(drawbar_ros NONE)
find_package(ament_cmake_core REQUIRED)

# A workspace may hold only a link to this folder.
get_filename_component(here ${CMAKE_CURRENT_SOURCE_DIR} REALPATH)
install(DIRECTORY behavior_trees config launch DESTINATION share/${PROJECT_NAME})
install(FILES ${here}/../../examples/yard.toml ${here}/../../examples/yard_truck.toml DESTINATION share/${PROJECT_NAME}/demo)

ament_package()
