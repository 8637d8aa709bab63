#ifndef SSCARD_CHECK_H
#define SSCARD_CHECK_H

#include "upkeep/upkeep.h"

/* Rows of the whole table, by a sample of its pages */
typedef struct RowCheck
{
	double		share;			/* of the pages that were read; 0 if none could be */
	double		rows;
	double		unseen;			/* whose text the card may lack */
	double		moved;			/* that are not where the card has them */
} RowCheck;

extern RowCheck check_rows(const Card *card, Relation table, BlockNumber pages);

#endif
