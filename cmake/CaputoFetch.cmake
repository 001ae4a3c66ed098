# Under pip, unpacks the Debian packages that the system lacks into the build folder.

if(NOT SKBUILD)
  return()
endif()
find_package(Python REQUIRED COMPONENTS Interpreter)
set(caputo_fetched ${PROJECT_BINARY_DIR}/fetched)
execute_process(COMMAND ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/python/wheel/fetch_libraries.py
  ${PROJECT_SOURCE_DIR}/scripts/libraries.txt ${caputo_fetched})
list(APPEND CMAKE_PREFIX_PATH ${caputo_fetched}/usr ${caputo_fetched})
# Some headers include a part that is kept for each architecture.
if(EXISTS ${caputo_fetched}/usr/include)
  include_directories(SYSTEM ${caputo_fetched}/usr/include/${CMAKE_LIBRARY_ARCHITECTURE})
endif()
