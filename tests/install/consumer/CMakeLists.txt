# Someone else's project, which builds caputo as a part of itself.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES C)

include(FetchContent)
FetchContent_Declare(caputo GIT_REPOSITORY ${CAPUTO_URL} GIT_TAG main)
FetchContent_MakeAvailable(caputo)

add_executable(train ${caputo_SOURCE_DIR}/examples/train.c)
target_link_libraries(train PRIVATE caputo::caputo m)
