#ifndef SSCARD_EXPRESSION_H
#define SSCARD_EXPRESSION_H

#include "nodes/nodes.h"

extern Node *sscard_card_expression(Oid relid, const char *card);

#endif
