import org.car2x.veins.subprojects.veins_inet.VeinsInetCar;
import org.car2x.veins.subprojects.veins_inet.VeinsInetManager;
import org.roadwave.inet.RoadwavePathLoss;

module ProbePathLoss extends RoadwavePathLoss
{
    @class(inet::physicallayer::ProbePathLoss);
}

network HostsAndCars extends Hosts
{
    submodules:
        manager: VeinsInetManager;
        node[0]: VeinsInetCar;
}
