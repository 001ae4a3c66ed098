cmake_minimum_required(VERSION 3.21)
project(caputo VERSION 0.1.0 LANGUAGES C
  DESCRIPTION "Multi-objective training with Caputo fractional gradients")

option(CAPUTO_TESTS "Build the tests, examples and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(CAPUTO_INSTALL "Add the rules for installing and packaging" ${PROJECT_IS_TOP_LEVEL})
option(CAPUTO_WERROR "Treat warnings as errors" OFF)
option(CAPUTO_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(CAPUTO_FUZZ "Build the fuzz targets with libFuzzer; needs Clang" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(GNUInstallDirs)
include(CaputoModule)
include(CaputoFetch)
include(CaputoDependencies)

# In dependency order. A folder sees only the headers of the modules that it names.
foreach(folder
    src/core src/fractional src/direction src/descent src/settings src/report src/problems
    kernels src/selftest models data src/pareto src/train src/run src/front src/search
    src/reproduce src/devices src/cli)
  add_subdirectory(${folder})
endforeach()
caputo_add_shared_library()

if(SKBUILD)
  include(CaputoWheel)
elseif(CAPUTO_INSTALL)
  include(CaputoInstall)
endif()

if(CAPUTO_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
  add_subdirectory(bench)
endif()
