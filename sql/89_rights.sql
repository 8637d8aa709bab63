-- What trusts its arguments is for our own SECURITY DEFINER functions alone.
REVOKE ALL ON FUNCTION
    sscard._abandon_unchecked,
    sscard._create_marker,
    sscard._drop_unchecked,
    sscard._export_unchecked,
    sscard._forget,
    sscard._inspect,
    sscard._note_seen,
    sscard._prepare_tracking,
    sscard._prepare_unchecked,
    sscard._read_as_owner,
    sscard._register,
    sscard._scan_unchecked,
    sscard._start_tracking,
    sscard._stop_tracking,
    sscard._store_image,
    sscard._store_unchecked,
    sscard._take_changes_unchecked,
    sscard._track,
    sscard._after_alter,
    sscard._after_create,
    sscard._after_drop
FROM PUBLIC;
