/*
 * Writes and deletes cache files. They lie among the server's temporary files,
 * which backups skip and a restart clears.
 */
#include "postgres.h"

#include <fcntl.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/builtins.h"
#include "utils/syscache.h"

#include "store/cache_files.h"

#define FOLDER "base/pgsql_tmp"
#define PREFIX "pgsql_tmp_sscard_"
#define VERSION_BYTES 12

/* A file is checked as it is written, and then given this time. Any later write changes it. */
#define SOUND_TIME 946684800

const char *const fold_names[FOLD_COUNT] = {"none", "lower", "upper"};

/* FOLDER/PREFIX<database>_<card>_<version>:<fold> */
void
name_cache_file(const char *card, const Stored *stored, Fold fold, char *path)
{
	char		digest[VERSION_BYTES] = {0};
	char		version[2 * VERSION_BYTES + 1] = {0};

	for (Fold each = FOLD_NONE; each < FOLD_COUNT; each++)
		for (int i = 0; i < VERSION_BYTES; i++)
			digest[i] ^= stored->images[each].hash[i + each];
	hex_encode(digest, VERSION_BYTES, version);
	snprintf(path, IMAGE_PATH_SIZE, FOLDER "/" PREFIX "%u_%s_%s:%s", MyDatabaseId, card, version,
			 fold_names[first_equal_fold(stored->images, fold)]);
}

FileName
parse_image_path(const char *path)
{
	const char *colon = strrchr(path, ':');
	FileName	name = {.fold = parse_fold(colon + 1)};

	memcpy(name.file, path, colon - path);
	memcpy(name.card, colon - 2 * VERSION_BYTES - 1 - CARD_ID_LENGTH, CARD_ID_LENGTH);
	return name;
}

bool
is_sound_file(const struct stat *status)
{
	return status->st_mtime == SOUND_TIME && status->st_size >= (off_t) sizeof(Extent[FOLD_COUNT]);
}

/* Whether the card is still stored as the name says */
bool
is_current_file(const FileName *name, Stored *stored)
{
	char		path[IMAGE_PATH_SIZE];

	read_stored(name->card, stored);
	name_cache_file(name->card, stored, FOLD_NONE, path);
	return stored->images[FOLD_NONE].size > 0 && strncmp(path, name->file, strlen(name->file)) == 0;
}

static bool
is_unwanted(const char *name, const char *card)
{
	char	   *rest;
	Oid			database = strtoul(name + strlen(PREFIX), &rest, 10);

	if (database != MyDatabaseId)
		return !SearchSysCacheExists1(DATABASEOID, ObjectIdGetDatum(database));
	return *rest == '_' && (card == NULL || strncmp(rest + 1, card, CARD_ID_LENGTH) == 0);
}

/*
 * Deletes the files of one card, or with NULL of all, but for those that start
 * as `kept` does. Dropped databases' files go too. A file that is still wanted
 * is merely written again.
 */
void
delete_cache_files(const char *card, const char *kept)
{
	DIR		   *folder = AllocateDir(FOLDER);
	struct dirent *entry;

	while (folder != NULL && (entry = ReadDirExtended(folder, FOLDER, DEBUG1)) != NULL)
	{
		char		path[MAXPGPATH];

		if (strncmp(entry->d_name, PREFIX, strlen(PREFIX)) != 0 || !is_unwanted(entry->d_name, card))
			continue;
		snprintf(path, sizeof(path), FOLDER "/%s", entry->d_name);
		if (kept == NULL || strncmp(path, kept, strlen(kept)) != 0)
			(void) unlink(path);
	}
	FreeDir(folder);
}

static void
fail_to_write(const char *path)
{
	ereport(ERROR,
			(errcode_for_file_access(),
			 errmsg("could not write the cache file \"%s\": %m", path)));
}

static void
write_at(int file, const void *data, size_t size, uint64 offset, const char *path)
{
	/* A short write sets no errno */
	errno = ENOSPC;
	if (pwrite(file, data, size, offset) != (ssize_t) size)
		fail_to_write(path);
}

static bool
write_images(int file, const char *path, const char *card, const Stored *stored)
{
	Extent		extents[FOLD_COUNT] = {{0}};
	uint64		end = sizeof(extents);
	StringInfoData bytes;

	initStringInfo(&bytes);
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
	{
		Fold		first = first_equal_fold(stored->images, fold);

		extents[fold] = extents[first];
		if (first < fold || stored->images[fold].size == 0)
			continue;
		if (!read_image(card, stored, fold, &bytes))
			return false;
		extents[fold] = (Extent) {end, bytes.len};
		write_at(file, bytes.data, bytes.len, end, path);
		end += bytes.len;
	}
	pfree(bytes.data);
	write_at(file, extents, sizeof(extents), 0, path);
	return true;
}

static void
write_cache_file(const FileName *name, const Stored *stored)
{
	const struct timespec times[2] = {{SOUND_TIME, 0}, {SOUND_TIME, 0}};
	char	   *draft = psprintf("%s_%d", name->file, MyProcPid);
	int			file;

	(void) MakePGDirectory(FOLDER);
	delete_cache_files(name->card, name->file);
	if ((file = OpenTransientFile(draft, O_WRONLY | O_CREAT | O_TRUNC | PG_BINARY)) < 0)
		fail_to_write(draft);

	PG_TRY();
	{
		/* The draft is gone if someone has replaced the card meanwhile */
		if (write_images(file, draft, name->card, stored) &&
			(futimens(file, times) != 0 || rename(draft, name->file) != 0) && errno != ENOENT)
			fail_to_write(name->file);
	}
	PG_FINALLY();
	{
		CloseTransientFile(file);
		(void) unlink(draft);
	}
	PG_END_TRY();
}

/* Writes the file unless it is there. Returns its inode number, or 0 if the card has gone. */
int64
provide_file(const FileName *name)
{
	struct stat status;
	Stored		stored;

	if (stat(name->file, &status) == 0 && is_sound_file(&status))
		return status.st_ino;
	if (is_current_file(name, &stored))
		write_cache_file(name, &stored);
	return stat(name->file, &status) == 0 && is_sound_file(&status) ? status.st_ino : 0;
}
