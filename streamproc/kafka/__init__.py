"""Everything that talks to Kafka. No other package imports confluent_kafka."""
