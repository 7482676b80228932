# A forecast that rolls through a hundred corrections, on two Cortex-M33 cores or on this machine. `run` builds and runs both.
cmake_minimum_required(VERSION 3.21)
project(rolling C)

set(PARAWAVE_FEATURES typed)
add_subdirectory(../../firmware/c parawave)

# Each case becomes a header, with names of its own.
find_program(PARAWAVE parawave REQUIRED NO_CMAKE_FIND_ROOT_PATH)
foreach(plan river tide)
  add_custom_command(OUTPUT ${plan}.h
    COMMAND ${PARAWAVE} boards "${CMAKE_CURRENT_SOURCE_DIR}/${plan}.toml" --prefix ${plan} --export ${plan}.h
    DEPENDS ${plan}.toml ${PARAWAVE}
    VERBATIM)
endforeach()

add_executable(rolling rolling.c river.h tide.h)
target_include_directories(rolling PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
# The made-up sensor must round as it is written, for one digest on every machine.
target_compile_options(rolling PRIVATE -O2 -ffp-contract=off -Wall -Wextra -Werror)
target_link_libraries(rolling PRIVATE parawave)
if(CMAKE_CROSSCOMPILING)
  target_sources(rolling PRIVATE an521.c)
  target_link_options(rolling PRIVATE --gc-sections --defsym=flash_size=128K --defsym=ram_size=128K -T "${CMAKE_CURRENT_SOURCE_DIR}/an521.ld")
else()
  target_sources(rolling PRIVATE desktop.c)
endif()
