#include "data/pictures/picture.h"

#include <jpeglib.h>

#include <jerror.h> /* after jpeglib.h, whose version chooses its codes */
#include <setjmp.h>
#include <string.h>

enum {
    EXIF_MARKER = JPEG_APP0 + 1,
    /* Encoders write about ten. Each costs a pass over the picture, however few bytes it has. */
    MOST_SCANS = 500
};

typedef struct decoder {
    struct jpeg_decompress_struct jpeg;
    struct jpeg_error_mgr errors;
    struct jpeg_progress_mgr progress;
    jmp_buf escape;
    caputo_error *error;
} decoder;

static void escape(decoder *d, const char *cause) {
    caputo_error_set(d->error, CAPUTO_ERROR_DATA,
                     "the JPEG picture is truncated, damaged or of a rare kind (%s); replace or "
                     "remove it",
                     cause);
    longjmp(d->escape, 1);
}

static void on_error(j_common_ptr jpeg) {
    char message[JMSG_LENGTH_MAX];
    jpeg->err->format_message(jpeg, message);
    escape(jpeg->client_data, message);
}

/* libjpeg only warns of lost data, and paints it grey. */
static void on_message(j_common_ptr jpeg, int level) {
    const int code = jpeg->err->msg_code;
    const bool is_harmless = code == JWRN_EXTRANEOUS_DATA || code == JWRN_JFIF_MAJOR ||
                             code == JWRN_ADOBE_XFORM || code == JWRN_NOT_SEQUENTIAL;
    if (level < 0 && !is_harmless) {
        on_error(jpeg);
    }
}

static void on_progress(j_common_ptr jpeg) {
    decoder *d = jpeg->client_data;
    if (d->jpeg.input_scan_number > MOST_SCANS) {
        escape(d, "it has over 500 scans");
    }
}

static int find_orientation(const struct jpeg_decompress_struct *jpeg) {
    static const char opening[] = "Exif\0";
    for (jpeg_saved_marker_ptr marker = jpeg->marker_list; marker; marker = marker->next) {
        if (marker->data_length > sizeof opening &&
            memcmp(marker->data, opening, sizeof opening) == 0) {
            return caputo_exif_orientation(marker->data + sizeof opening,
                                           marker->data_length - sizeof opening);
        }
    }
    return 1;
}

static caputo_status read_pixels(decoder *d, caputo_picture *picture) {
    CAPUTO_TRY(caputo_picture_allocate(picture, d->error));
    jpeg_start_decompress(&d->jpeg);
    const size_t row_bytes = caputo_picture_row_bytes(picture);
    while (d->jpeg.output_scanline < d->jpeg.output_height) {
        JSAMPROW row = picture->pixels + d->jpeg.output_scanline * row_bytes;
        jpeg_read_scanlines(&d->jpeg, &row, 1);
        /* Adobe's programs, which write nearly all CMYK, count from full ink. */
        for (size_t i = 0; picture->is_cmyk && !d->jpeg.saw_Adobe_marker && i < row_bytes; i++) {
            row[i] = UINT8_MAX - row[i];
        }
    }
    return CAPUTO_OK;
}

static caputo_status decode(decoder *d, FILE *file, int least_side, caputo_picture *picture) {
    struct jpeg_decompress_struct *jpeg = &d->jpeg;
    jpeg_create_decompress(jpeg);
    jpeg->progress = &d->progress;
    jpeg_stdio_src(jpeg, file);
    jpeg_save_markers(jpeg, EXIF_MARKER, UINT16_MAX);
    jpeg_read_header(jpeg, TRUE);
    CAPUTO_TRY(caputo_picture_check_size(jpeg->image_height, jpeg->image_width, d->error));
    if (jpeg->out_color_space == JCS_UNKNOWN) {
        escape(d, "its colours are not grey, RGB or CMYK");
    }
    const unsigned side =
        jpeg->image_height < jpeg->image_width ? jpeg->image_height : jpeg->image_width;
    unsigned reduction = 1;
    while (least_side > 0 && reduction < DCTSIZE &&
           side / (2 * reduction) >= (unsigned)least_side) {
        reduction *= 2;
    }
    jpeg->scale_num = 1;
    jpeg->scale_denom = reduction;
    jpeg_calc_output_dimensions(jpeg);
    *picture = (caputo_picture){.rows = (int)jpeg->output_height,
                                .columns = (int)jpeg->output_width,
                                .samples = jpeg->output_components,
                                .is_colour = jpeg->output_components > 1,
                                .is_cmyk = jpeg->out_color_space == JCS_CMYK,
                                .orientation = find_orientation(jpeg)};
    picture->overhang[0] = picture->rows - (double)jpeg->image_height / reduction;
    picture->overhang[1] = picture->columns - (double)jpeg->image_width / reduction;
    return least_side > 0 ? read_pixels(d, picture) : CAPUTO_OK;
}

static caputo_status try_to_decode(decoder *d, FILE *file, int least_side,
                                   caputo_picture *picture) {
    if (setjmp(d->escape)) {
        return CAPUTO_ERROR_DATA;
    }
    return decode(d, file, least_side, picture);
}

caputo_status caputo_decode_jpeg(FILE *file, int least_side, caputo_picture *picture,
                                 caputo_error *error) {
    decoder d = {.progress.progress_monitor = on_progress, .error = error};
    d.jpeg.err = jpeg_std_error(&d.errors);
    d.jpeg.client_data = &d;
    d.errors.error_exit = on_error;
    d.errors.emit_message = on_message;
    const caputo_status status = try_to_decode(&d, file, least_side, picture);
    jpeg_destroy_decompress(&d.jpeg);
    return status;
}
