services:
  roadwave:
    build:
      context: .
      args:
        - ROADWAVE_COMMIT
    image: roadwave
    command:
      - serve
      - /opt/roadwave/demo/town.sumocfg
      - --config=/opt/roadwave/demo/town.toml
      - --scenarios=/scenarios
      - --listen=0.0.0.0:50051
      - --metrics=0.0.0.0:9464
      # The ports are published on loopback alone. Set ROADWAVE_TOKEN before you change that.
      - --no-token
    environment:
      - ROADWAVE_TOKEN
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:9464:9464
    volumes:
      - ${ROADWAVE_SCENARIOS:-./scenarios}:/scenarios:ro
    init: true
    stop_grace_period: 30s

  ns3:
    profiles: [ns3]
    build:
      context: .
      target: ns3
    command: [--address=roadwave:50051, --duration=10s, --output=-]
    environment:
      - ROADWAVE_TOKEN
    depends_on:
      roadwave:
        condition: service_healthy
