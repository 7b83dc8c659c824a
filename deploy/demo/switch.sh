#!/bin/sh
echo "$RANKMESH_ID now uses $RANKMESH_WINNER" >> switches.log
