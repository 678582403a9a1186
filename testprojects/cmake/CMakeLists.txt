# A shared C library with a precompiled header and hidden symbols, under a C++ program.
cmake_minimum_required(VERSION 3.16)
project(numbers C CXX)

add_library(numbers SHARED lib/numbers.c)
target_include_directories(numbers PUBLIC lib)
target_precompile_headers(numbers PRIVATE <stdlib.h>)
set_target_properties(numbers PROPERTIES C_VISIBILITY_PRESET hidden)

add_executable(total main.cpp)
target_link_libraries(total PRIVATE numbers)
