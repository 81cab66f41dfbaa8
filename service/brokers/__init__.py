"""MQTT and Kafka, behind one small interface. The client libraries are extras."""
