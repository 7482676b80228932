# Clang for a Cortex-M33 with no C library, and Rust's own linker. FLOAT_ABI is hard or softfp.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER clang)
set(CMAKE_C_COMPILER_TARGET thumbv8m.main-none-eabi)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m33 -mfloat-abi=${FLOAT_ABI} -ffreestanding")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES FLOAT_ABI)

execute_process(COMMAND rustc --print target-libdir OUTPUT_VARIABLE rust_library OUTPUT_STRIP_TRAILING_WHITESPACE)
set(CMAKE_C_LINK_EXECUTABLE "\"${rust_library}/../bin/rust-lld\" -flavor gnu <LINK_FLAGS> <OBJECTS> <LINK_LIBRARIES> -o <TARGET>")
