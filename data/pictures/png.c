#include "data/pictures/picture.h"

#include <png.h>

static void on_error(png_structp png, png_const_charp message) {
    caputo_error_set(png_get_error_ptr(png), CAPUTO_ERROR_DATA,
                     "the PNG picture is truncated or damaged (%s); replace or remove it", message);
    png_longjmp(png, 1);
}

/* libpng warns of what leaves the pixels whole, such as a faulty colour profile. */
static void on_warning(png_structp png, png_const_charp message) {
    (void)png;
    (void)message;
}

static bool has_colour(png_structp png, png_infop info) {
    png_colorp palette = NULL;
    int count = 0;
    const int type = png_get_color_type(png, info);
    if (type != PNG_COLOR_TYPE_PALETTE || !png_get_PLTE(png, info, &palette, &count)) {
        return (type & PNG_COLOR_MASK_COLOR) != 0;
    }
    bool found = false;
    for (const png_color *entry = palette; entry < palette + count; entry++) {
        found |= entry->red != entry->green || entry->red != entry->blue;
    }
    return found;
}

static caputo_status decode(png_structp png, png_infop info, bool wants_pixels,
                            caputo_picture *picture, caputo_error *error) {
    /* The limit and its message are ours. */
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_read_info(png, info);
    CAPUTO_TRY(caputo_picture_check_size(png_get_image_height(png, info),
                                         png_get_image_width(png, info), error));
    picture->is_colour = has_colour(png, info);
    png_set_expand(png);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    picture->rows = (int)png_get_image_height(png, info);
    picture->columns = (int)png_get_image_width(png, info);
    picture->samples = png_get_channels(png, info);
    picture->has_alpha = (png_get_color_type(png, info) & PNG_COLOR_MASK_ALPHA) != 0;
    picture->is_deep = png_get_bit_depth(png, info) == 16;
    png_bytep exif = NULL;
    png_uint_32 exif_size = 0;
    if (png_get_eXIf_1(png, info, &exif_size, &exif)) {
        picture->orientation = caputo_exif_orientation(exif, exif_size);
    }
    CAPUTO_TRY(wants_pixels ? caputo_picture_allocate(picture, error) : CAPUTO_OK);
    for (int i = 0; wants_pixels && i < passes * picture->rows; i++) {
        const size_t row = (size_t)(i % picture->rows);
        png_read_row(png, picture->pixels + row * caputo_picture_row_bytes(picture), NULL);
    }
    return CAPUTO_OK;
}

static caputo_status try_to_decode(png_structp png, png_infop info, bool wants_pixels,
                                   caputo_picture *picture, caputo_error *error) {
    if (setjmp(png_jmpbuf(png))) {
        return CAPUTO_ERROR_DATA;
    }
    return decode(png, info, wants_pixels, picture, error);
}

caputo_status caputo_decode_png(FILE *file, int least_side, caputo_picture *picture,
                                caputo_error *error) {
    png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, error, on_error, on_warning);
    png_infop info = png_create_info_struct(png);
    caputo_status status = CAPUTO_ERROR_MEMORY;
    if (info) {
        png_init_io(png, file);
        status = try_to_decode(png, info, least_side > 0, picture, error);
    } else {
        caputo_error_set(error, status, "not enough memory to decode it");
    }
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}
