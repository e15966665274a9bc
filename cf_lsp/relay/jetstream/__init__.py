"""Rooms in NATS JetStream, for any number of relays. docs/relay.md gives the layout.

A room is a stream of records, and each record states the whole log's extent. A relay publishes one
only on condition that the stream still ends with the last record that it has seen. So relays agree
on dense sequence numbers with no leader of their own, and a publish that timed out can land only in
the very place that it was meant for, never after something that was sent later.
"""
