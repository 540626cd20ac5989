import org.car2x.veins.base.connectionManager.ConnectionManager;
import org.car2x.veins.base.modules.BaseWorldUtility;
import org.car2x.veins.modules.mobility.traci.TraCIScenarioManager;
import org.car2x.veins.modules.mobility.traci.TraCIScenarioManagerForker;
import org.car2x.veins.nodes.Car;

module Vehicles
{
    parameters:
        double playgroundSizeX @unit(m);
        double playgroundSizeY @unit(m);
        double playgroundSizeZ @unit(m);
    submodules:
        connectionManager: ConnectionManager;
        world: BaseWorldUtility {
            playgroundSizeX = parent.playgroundSizeX;
            playgroundSizeY = parent.playgroundSizeY;
            playgroundSizeZ = parent.playgroundSizeZ;
        }
        node[0]: Car;
}

network Forked extends Vehicles
{
    submodules:
        manager: TraCIScenarioManagerForker;
}

network Plain extends Vehicles
{
    submodules:
        manager: TraCIScenarioManager;
}
