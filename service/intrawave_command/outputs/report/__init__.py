"""The HTML page of a scan: `survey` sums up the events, `traces` rereads the signal, and `page` lays both out."""
