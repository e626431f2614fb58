cmake_minimum_required(VERSION 3.18)
project(quadlens VERSION 2.1.0 LANGUAGES C
        DESCRIPTION "The Hubble constant from lensed quasars")

option(QUADLENS_MPI "Spread ql.map over MPI ranks, if MPI is found" ON)
option(QUADLENS_STRICT "Treat warnings as errors" OFF)
option(QUADLENS_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_search_module(LUA REQUIRED IMPORTED_TARGET lua5.4 lua-5.4 lua54 lua5.5 lua-5.5 lua>=5.4)
if(LUA_VERSION VERSION_GREATER_EQUAL 5.6)
  message(FATAL_ERROR "quadlens needs Lua 5.4 or 5.5, and found ${LUA_VERSION}. Put one of them on PKG_CONFIG_PATH.")
endif()
pkg_check_modules(GSL REQUIRED IMPORTED_TARGET gsl)
pkg_check_modules(FORMATS REQUIRED IMPORTED_TARGET cfitsio nettle expat libzip)
pkg_check_modules(EDIT REQUIRED IMPORTED_TARGET libedit)
find_path(RANDOM123_INCLUDE Random123/threefry.h REQUIRED)
if(QUADLENS_MPI)
  find_package(MPI COMPONENTS C)
endif()

include_directories(src)
include_directories(SYSTEM ${RANDOM123_INCLUDE} ${GSL_INCLUDE_DIRS})
add_compile_definitions(_GNU_SOURCE _DARWIN_C_SOURCE)
# The compiler must not choose what to fuse into multiply-adds, or results would depend on the CPU.
add_compile_options(-ffp-contract=off -fno-math-errno -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=
                    -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2)
if(NOT APPLE)
  add_compile_options(-fno-plt)
endif()
if(QUADLENS_STRICT)
  add_compile_options(-Werror)
endif()
if(QUADLENS_SANITIZE)
  # Checks of scope would force every inlined vector into memory, and make the suite many times slower.
  add_compile_options(-O2 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                      -fno-sanitize-address-use-after-scope)
  add_compile_definitions(QL_SANITIZED)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB core_sources CONFIGURE_DEPENDS src/core/*/*.c)
list(FILTER core_sources EXCLUDE REGEX "_kernel\\.c$")
add_library(core STATIC ${core_sources})
target_link_libraries(core PUBLIC PkgConfig::GSL Threads::Threads m)

# Each kernel is built once for each instruction set; core/base/dispatch.c chooses at run time.
file(GLOB kernel_sources CONFIGURE_DEPENDS src/core/*/*_kernel.c)
function(add_kernels variant)
  add_library(kernels_${variant} OBJECT ${kernel_sources})
  target_compile_definitions(kernels_${variant} PRIVATE QL_VARIANT=${variant} QL_WIDE)
  target_compile_options(kernels_${variant} PRIVATE ${ARGN})
  if(QUADLENS_SANITIZE) # AddressSanitizer catches what these would, at a fraction of the cost
    target_compile_options(kernels_${variant} PRIVATE -fno-sanitize=null,pointer-overflow,object-size)
  endif()
  target_sources(core PRIVATE $<TARGET_OBJECTS:kernels_${variant}>)
endfunction()
add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512dq -mprefer-vector-width=512)
endif()

file(GLOB_RECURSE lua_sources CONFIGURE_DEPENDS lua/*.lua)
add_custom_command(OUTPUT embedded.c DEPENDS ${lua_sources} cmake/embed.cmake VERBATIM
                   COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DOUTPUT=embedded.c
                           -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)

file(GLOB program_sources CONFIGURE_DEPENDS src/io/*.c src/bind/*.c src/host/*.c)
add_executable(quadlens ${program_sources} embedded.c)
target_compile_definitions(quadlens PRIVATE QL_VERSION="${PROJECT_VERSION}")
target_link_libraries(quadlens PRIVATE core PkgConfig::LUA PkgConfig::FORMATS PkgConfig::EDIT)
if(APPLE)
  target_link_libraries(quadlens PRIVATE iconv)
endif()
# Or the compiler would turn its long double calls back into calls of the functions being defined.
set_source_files_properties(src/host/portable_libm.c PROPERTIES COMPILE_OPTIONS -fno-builtin)
if(MPI_C_FOUND)
  target_compile_definitions(quadlens PRIVATE QL_WITH_MPI)
  target_link_libraries(quadlens PRIVATE MPI::MPI_C)
endif()

include(cmake/install.cmake)

enable_testing()
add_executable(test_core tests/test_core.c)
target_link_libraries(test_core PRIVATE core)
add_test(NAME core COMMAND test_core)
file(GLOB suites CONFIGURE_DEPENDS tests/test_*.lua)
foreach(suite IN LISTS suites)
  string(REGEX REPLACE ".*/test_(.*)\\.lua$" "\\1" name ${suite})
  add_test(NAME ${name} COMMAND quadlens --threads 1 ${PROJECT_SOURCE_DIR}/tests/run.lua ${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
                       "QUADLENS=$<TARGET_FILE:quadlens>;QUADLENS_SANITIZED=${QUADLENS_SANITIZE};ASAN_OPTIONS=quarantine_size_mb=32")
endforeach()
# The longest start first, so that none is left to run alone at the end.
set_tests_properties(calibration figures install manual population radial ranks releases replay PROPERTIES COST 20)
