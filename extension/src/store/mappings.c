/*
 * The cache files that this backend has mapped, and letting go of them.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "storage/fd.h"
#include "utils/hsearch.h"
#include "utils/inval.h"

#include "store/cache_files.h"

typedef struct Mapping
{
	FileName	name;			/* its first field is the key */
	Oid			relid;
	bool		in_doubt;		/* the table has changed, and perhaps its card */
	ino_t		inode;
	const uint8 *data;			/* NULL if only Python may have it mapped */
	size_t		size;
	Reader	   *readers[FOLD_COUNT];
} Mapping;

static const Signature release_cards = {"_release_cards", 0};

static HTAB *mappings;

/* Finding a file by its name takes a fifth of a simple plan's time, so one that is used twice in a row stays open */
static const Mapping *last_used;
static int	last_file = -1;

/* Whether a card that this backend has used may have gone */
bool		sscard_cards_changed;
bool		python_may_have_mappings;

static void
doubt_table(Datum arg, Oid relid)
{
	HASH_SEQ_STATUS status;
	Mapping    *mapping;

	if (mappings == NULL)
		return;
	hash_seq_init(&status, mappings);
	while ((mapping = hash_seq_search(&status)) != NULL)
		if (!OidIsValid(relid) || mapping->relid == relid)
			sscard_cards_changed = mapping->in_doubt = true;
}

void
init_mappings(void)
{
	CacheRegisterRelcacheCallback(doubt_table, 0);
}

static Mapping *
note_file_in_use(const FileName *name, Oid relid)
{
	HASHCTL		control = {.keysize = sizeof(name->file),.entrysize = sizeof(Mapping)};
	Mapping    *mapping;
	bool		found;

	if (mappings == NULL)
		mappings = hash_create("sscard mappings", 8, &control, HASH_ELEM | HASH_STRINGS);
	mapping = hash_search(mappings, name->file, HASH_ENTER, &found);
	if (!found)
		*mapping = (Mapping) {*name, relid};
	return mapping;
}

static void
set_last_used(const Mapping *mapping)
{
	if (last_file >= 0)
	{
		close(last_file);
		ReleaseExternalFD();
	}
	last_file = -1;
	last_used = mapping;
}

static bool
look_at_file(const Mapping *mapping, struct stat *status)
{
	if (mapping != last_used)
		set_last_used(mapping);
	else if (last_file < 0 && AcquireExternalFD() && (last_file = open(mapping->name.file, O_RDONLY | O_CLOEXEC)) < 0)
		ReleaseExternalFD();
	return (last_file >= 0 ? fstat(last_file, status) : stat(mapping->name.file, status)) == 0 && status->st_nlink > 0;
}

static void
unmap(Mapping *mapping)
{
	if (mapping == last_used)
		set_last_used(NULL);
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
	{
		if (mapping->readers[fold] != NULL)
			reader_close(mapping->readers[fold]);
		mapping->readers[fold] = NULL;
	}
	if (mapping->data != NULL)
		munmap((void *) mapping->data, mapping->size);
	mapping->data = NULL;
}

/* The file is looked at before each use: reading one that was cut short would kill the server */
static bool
map(Mapping *mapping)
{
	struct stat status;
	void	   *data = MAP_FAILED;
	int			file;

	if (mapping->data != NULL && look_at_file(mapping, &status) && is_sound_file(&status) && status.st_ino == mapping->inode)
		return true;

	unmap(mapping);
	if ((file = open(mapping->name.file, O_RDONLY | PG_BINARY)) < 0)
		return false;
	if (fstat(file, &status) == 0 && is_sound_file(&status))
		data = mmap(NULL, status.st_size, PROT_READ, MAP_SHARED, file, 0);
	close(file);
	if (data == MAP_FAILED)
		return false;

	mapping->data = data;
	mapping->size = status.st_size;
	mapping->inode = status.st_ino;
	return true;
}

static Reader *
open_reader(const Mapping *mapping, Fold fold)
{
	const Extent *extents = (const Extent *) mapping->data;
	ReaderBytes images[FOLD_COUNT];

	for (Fold each = FOLD_NONE; each < FOLD_COUNT; each++)
	{
		if (extents[each].offset > mapping->size || extents[each].size > mapping->size - extents[each].offset)
			return NULL;
		images[each] = (ReaderBytes) {mapping->data + extents[each].offset, extents[each].size};
	}
	return reader_open(images, fold);
}

static void
write_file(void *name)
{
	provide_file(name);
}

/* Returns NULL on any failure. The reader lasts until the next query is planned. */
const Reader *
image_reader(const Image *image)
{
	FileName	name = parse_image_path(image->path);
	Mapping    *mapping = note_file_in_use(&name, image->relid);

	if (!map(mapping) && !(can_try_steps() && try_step(write_file, &name) == NULL && map(mapping)))
		return NULL;
	if (mapping->readers[name.fold] == NULL)
		mapping->readers[name.fold] = open_reader(mapping, name.fold);
	return mapping->readers[name.fold];
}

static void
release_replaced(void *arg)
{
	HASH_SEQ_STATUS status;
	Mapping    *mapping;
	Stored		stored;
	bool		isnull;

	hash_seq_init(&status, mappings);
	while ((mapping = hash_seq_search(&status)) != NULL)
	{
		if (!mapping->in_doubt)
			continue;
		mapping->in_doubt = false;
		if (is_current_file(&mapping->name, &stored))
			continue;

		/* On a standby, nobody else would */
		(void) unlink(mapping->name.file);
		unmap(mapping);
		hash_search(mappings, mapping->name.file, HASH_REMOVE, NULL);
	}
	if (python_may_have_mappings)
		call_own_function(&release_cards, NULL, &isnull);
}

void
release_unused_cards(void)
{
	ErrorData  *error;

	/* A failure here costs only space, and the next change tries again */
	sscard_cards_changed = false;
	if ((error = try_step(release_replaced, NULL)) != NULL)
		elog(DEBUG1, "sscard could not release unused cards: %s", error->message);
}

/* For Python. Returns the file's inode number, or 0 if the card has gone. Belongs within try_step. */
int64
ensure_cache_file(const Image *image)
{
	FileName	name = parse_image_path(image->path);

	note_file_in_use(&name, image->relid);
	return provide_file(&name);
}
