include(${CMAKE_CURRENT_LIST_DIR}/caputoTargets.cmake)
