import org.roadwave.simu5g.RoadwaveLteChannelModel;
import org.roadwave.simu5g.RoadwaveNrChannelModel;
import simu5g.nodes.ExtCell;
import simu5g.simulations.nr.cars.Highway;

simple ProbeNr extends RoadwaveNrChannelModel
{
    @class(simu5g::ProbeNr);
}

simple ProbeLte extends RoadwaveLteChannelModel
{
    @class(simu5g::ProbeLte);
}

network HighwayWithExternalCell extends Highway
{
    submodules:
        extCell: ExtCell {
            positionX = 400m;
            positionY = 0m;
            positionZ = 25m;
            numBands = 25;
            // With the default, FULL_ALLOC, Simu5G 1.4.5 leaves all the cell's bands unused.
            bandAllocationType = "CONTIGUOUS_ALLOC";
            bandUtilization = 1;
        }
}
