# The target `parawave`: the solver as a static library, built for the C compiler's own processor and float ABI.
#
#   set(PARAWAVE_FEATURES typed)    # Or a model, and f64, mixed or fixed. The default is 1-D shallow water in f32.
#   add_subdirectory(path/to/parawave/firmware/c parawave)
#   target_link_libraries(application PRIVATE parawave)
cmake_minimum_required(VERSION 3.21)
project(parawave C)

if(NOT DEFINED PARAWAVE_OPT_LEVEL)
  set(PARAWAVE_OPT_LEVEL z) # For the least flash. 3 is the fastest.
endif()
include(target.cmake)

find_program(PARAWAVE_RUSTC rustc HINTS "$ENV{HOME}/.cargo/bin" REQUIRED NO_CMAKE_FIND_ROOT_PATH)
find_program(PARAWAVE_CARGO cargo HINTS "$ENV{HOME}/.cargo/bin" REQUIRED NO_CMAKE_FIND_ROOT_PATH)
function(parawave_ask_rustc answer)
  execute_process(COMMAND ${PARAWAVE_RUSTC} ${ARGN} OUTPUT_VARIABLE printed OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(${answer} "${printed}" PARENT_SCOPE)
endfunction()

parawave_ask_rustc(sysroot --print sysroot)
parawave_ask_rustc(own_library --print target-libdir)
find_program(PARAWAVE_LLD NAMES rust-lld ld.lld HINTS "${own_library}/../bin" REQUIRED NO_CMAKE_FIND_ROOT_PATH)
find_program(PARAWAVE_OBJCOPY NAMES rust-objcopy llvm-objcopy HINTS "${own_library}/../bin" REQUIRED NO_CMAKE_FIND_ROOT_PATH)
if(NOT rust_target)
  parawave_ask_rustc(rust_target --print host-tuple)
endif()
parawave_ask_rustc(target_library --print target-libdir --target ${rust_target})
if(EXISTS "${target_library}")
  set(cargo_build ${PARAWAVE_CARGO} build --quiet --locked --target ${rust_target})
elseif(CMAKE_HOST_UNIX)
  set(cargo_build "${CMAKE_CURRENT_SOURCE_DIR}/../cross" ${rust_target} cargo build)
else()
  message(FATAL_ERROR "Parawave needs Rust's library for this processor: run `rustup target add ${rust_target}`")
endif()

set(features ${PARAWAVE_FEATURES})
if(NOT PARAWAVE_OPT_LEVEL EQUAL 3)
  list(APPEND features compact)
endif()
set(unwanted --remove-section=.llvm* --remove-section=.defmt*)
if(rust_target MATCHES "-none-")
  # With this note in one object, GNU's linker warns of every object that lacks it.
  list(APPEND unwanted --remove-section=.note.GNU-stack)
endif()
if(is_softfp)
  list(APPEND features softfp)
  # The attributes would tell the linker that all of the library is `hard`.
  list(APPEND unwanted --remove-section=.ARM.attributes)
endif()
list(JOIN features "," features)
message(STATUS "Parawave builds for ${rust_target} with the features '${features}'")

if(NOT DEFINED PARAWAVE_CARGO_DIR)
  set(PARAWAVE_CARGO_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo")
endif()
# Flags that are meant for the user's own Rust could change the calling convention.
set(with_level ${CMAKE_COMMAND} -E env --unset=CARGO_ENCODED_RUSTFLAGS RUSTFLAGS= CARGO_PROFILE_RELEASE_OPT_LEVEL=${PARAWAVE_OPT_LEVEL})
set(with_llvm ${CMAKE_COMMAND} -E env "LD_LIBRARY_PATH=${sysroot}/lib" "DYLD_LIBRARY_PATH=${sysroot}/lib")

# The header's functions, as arguments that have the linker keep them.
file(STRINGS parawave.h declarations REGEX "^[a-z0-9_]+ parawave_[a-z_]+\\(")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS parawave.h)
string(REGEX MATCHALL " parawave_[a-z_]+\\(" functions "${declarations}")
list(TRANSFORM functions REPLACE " (.*)\\(" "--undefined=\\1")

# Cargo's archive also holds Rust's own sinf, sqrtf, __aeabi_dadd and so on. They would replace the application's, or be replaced by
# them. So it is linked into one object, whose only global names are the header's. Cargo knows what is out of date, and is always asked.
set(object "${CMAKE_CURRENT_BINARY_DIR}/parawave.o")
add_custom_target(parawave_object
  COMMAND ${with_level} ${cargo_build} --release --manifest-path "${CMAKE_CURRENT_SOURCE_DIR}/Cargo.toml" --target-dir "${PARAWAVE_CARGO_DIR}" "--features=${features}"
  COMMAND ${with_llvm} ${PARAWAVE_LLD} -flavor gnu --relocatable --gc-sections ${functions} "${PARAWAVE_CARGO_DIR}/${rust_target}/release/libparawave.a" -o linked.o
  COMMAND ${with_llvm} ${PARAWAVE_OBJCOPY} --wildcard --keep-global-symbol=parawave_* --strip-debug ${unwanted} linked.o
  COMMAND ${CMAKE_COMMAND} -E copy_if_different linked.o "${object}"
  BYPRODUCTS "${object}"
  VERBATIM)

add_library(parawave STATIC "${object}")
add_dependencies(parawave parawave_object)
set_target_properties(parawave PROPERTIES LINKER_LANGUAGE C)
target_include_directories(parawave INTERFACE "${CMAKE_CURRENT_SOURCE_DIR}")
