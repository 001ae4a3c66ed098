caputo_add_module(models USES kernels LIBRARIES caputo_jansson)
file(GLOB layer_sources CONFIGURE_DEPENDS layers/*.c)
target_sources(caputo_models PRIVATE ${layer_sources})
