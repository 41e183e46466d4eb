"""Everything that runs on Kafka: the clients, the shared runtime, the settlement and dispatch services, and replay."""
