caputo_add_module(settings USES descent LIBRARIES caputo_jansson)

# Each data/recipes/NAME.json becomes a row of builtin_recipes.c.
file(GLOB recipes CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/data/recipes/*.json)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${recipes})
set(rows "")
foreach(recipe IN LISTS recipes)
  get_filename_component(name ${recipe} NAME_WLE)
  file(READ ${recipe} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND rows "{\"${name}\", \"${bytes}\"},\n")
endforeach()
file(CONFIGURE OUTPUT builtin_recipes.inc CONTENT "@rows@" @ONLY)
target_include_directories(caputo_settings PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
