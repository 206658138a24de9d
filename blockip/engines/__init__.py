"""The solving methods, each behind the interface of `blockip.engines.run`."""
