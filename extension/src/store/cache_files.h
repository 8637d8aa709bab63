/*
 * A cache file holds a card's images for all backends to map: a directory with
 * an Extent for each fold, then the bytes. sscard/server/mapped_cards.py reads it too.
 */
#ifndef SSCARD_CACHE_FILES_H
#define SSCARD_CACHE_FILES_H

#include <sys/stat.h>

#include "store/records.h"

typedef struct Extent
{
	uint64		offset;
	uint64		size;
} Extent;

/* What an image's path says */
typedef struct FileName
{
	char		file[IMAGE_PATH_SIZE];
	char		card[CARD_ID_LENGTH + 1];
	Fold		fold;
} FileName;

extern FileName parse_image_path(const char *path);
extern bool is_sound_file(const struct stat *status);
extern bool is_current_file(const FileName *name, Stored *stored);
extern int64 provide_file(const FileName *name);

#endif
