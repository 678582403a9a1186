# The same project for CMake, whose toolchain file fixes the compiler.
#
#   cmake -B build -DCMAKE_C_COMPILER_LAUNCHER=aegis-cc -DCMAKE_C_LINKER_LAUNCHER=aegis-cc
cmake_minimum_required(VERSION 3.21)
set(CMAKE_TOOLCHAIN_FILE ${CMAKE_CURRENT_SOURCE_DIR}/toolchain.cmake)
project(board C ASM)

add_compile_options(-Os -flto -Wall -Werror -fsingle-precision-constant -ffunction-sections -fdata-sections)
include_directories(include)
add_library(frame STATIC src/frame.c)
add_executable(board.elf src/main.c src/system.c src/startup.s)
target_link_libraries(board.elf frame)
target_link_options(board.elf PRIVATE -Os -flto --specs=nosys.specs -T${CMAKE_CURRENT_SOURCE_DIR}/board.ld -Wl,--gc-sections)
