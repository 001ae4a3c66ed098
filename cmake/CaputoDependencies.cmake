# The libraries that every build needs. MPI and CUDA are optional, and found where they are used.

find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(ZLIB REQUIRED)
find_package(CURL REQUIRED)
find_package(LibArchive REQUIRED)
find_package(PNG 1.6.32 REQUIRED)
find_package(JPEG REQUIRED)
pkg_check_modules(Jansson REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(Nettle REQUIRED IMPORTED_TARGET nettle)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

# oneDNN's own CMake package asks for OpenCL's headers on Debian, which the CPU engine does not need.
find_path(DNNL_INCLUDE_DIR oneapi/dnnl/dnnl.h REQUIRED)
find_library(DNNL_LIBRARY dnnl REQUIRED)
add_library(caputo_dnnl INTERFACE)
target_include_directories(caputo_dnnl SYSTEM INTERFACE ${DNNL_INCLUDE_DIR})
target_link_libraries(caputo_dnnl INTERFACE ${DNNL_LIBRARY})
