# How every target is compiled, and how the folders become libcaputo.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_library(caputo_options INTERFACE)
target_include_directories(caputo_options INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(caputo_options INTERFACE $<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>)
set(caputo_warnings -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wcast-qual -Wformat=2 -Wundef
  -Wvla -Wwrite-strings -Wstrict-prototypes -Wmissing-prototypes)
if(CAPUTO_WERROR)
  list(APPEND caputo_warnings -Werror)
endif()
target_compile_options(caputo_options INTERFACE "$<$<COMPILE_LANGUAGE:C>:${caputo_warnings}>")
# A parent project that names no build type would get kernels too slow to use.
target_compile_options(caputo_options INTERFACE $<$<CONFIG:>:-O3>)
if(CAPUTO_FUZZ)
  target_compile_options(caputo_options INTERFACE -fsanitize=fuzzer-no-link -Wno-pass-failed)
endif()
if(CAPUTO_SANITIZE)
  set(caputo_sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(caputo_options INTERFACE
    "$<$<COMPILE_LANGUAGE:C,CXX>:${caputo_sanitizers};-fno-omit-frame-pointer>")
  target_link_options(caputo_options INTERFACE ${caputo_sanitizers})
endif()

# Lets TARGET, and whatever links it, include the current folder's headers as "NAME/header.h".
# The folder is reached through a link of its own, so its siblings stay out of sight and an include
# against the grain does not compile.
function(caputo_publish_headers target name scope)
  set(root ${PROJECT_BINARY_DIR}/modules/${name})
  file(MAKE_DIRECTORY ${root})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${root}/${name} SYMBOLIC)
  target_include_directories(${target} ${scope} ${root})
endfunction()

# caputo_add_module(NAME [USES module...] [LIBRARIES library...])
# Makes the static library caputo_NAME from the folder's C files. It becomes part of libcaputo,
# unless that is complete already, as it is for the tests' helpers.
function(caputo_add_module name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "USES;LIBRARIES")
  file(GLOB sources CONFIGURE_DEPENDS *.c)
  list(TRANSFORM arg_USES PREPEND caputo_)
  add_library(caputo_${name} STATIC ${sources})
  caputo_publish_headers(caputo_${name} ${name} PUBLIC)
  target_link_libraries(caputo_${name} PUBLIC caputo_options ${arg_USES} ${arg_LIBRARIES})
  if(NOT TARGET caputo)
    set_property(GLOBAL APPEND PROPERTY caputo_modules caputo_${name})
  endif()
endfunction()

function(caputo_add_shared_library)
  get_property(modules GLOBAL PROPERTY caputo_modules)
  add_library(caputo SHARED)
  add_library(caputo::caputo ALIAS caputo)
  foreach(module IN LISTS modules)
    target_sources(caputo PRIVATE $<TARGET_OBJECTS:${module}>)
  endforeach()
  target_link_libraries(caputo PRIVATE ${modules})
  target_include_directories(caputo PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_options(caputo PRIVATE
    LINKER:--as-needed LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
  set_target_properties(caputo PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} LINKER_LANGUAGE C)
endfunction()
