# Runs every kind of plan for one case on two Cortex-M33 cores, to measure the stack. `run` gives the case and the library's settings.
cmake_minimum_required(VERSION 3.21)
project(plans C)

add_subdirectory(../../firmware/c parawave)
set(example "${CMAKE_CURRENT_SOURCE_DIR}/../../examples/rolling")
add_executable(plans plans.c "${example}/an521.c")
target_include_directories(plans PRIVATE "${CMAKE_CURRENT_BINARY_DIR}" "${example}")
target_compile_options(plans PRIVATE -O2 -Wall -Wextra -Werror)
target_link_libraries(plans PRIVATE parawave)
target_link_options(plans PRIVATE --gc-sections --defsym=flash_size=4M --defsym=ram_size=4M -T "${example}/an521.ld")
