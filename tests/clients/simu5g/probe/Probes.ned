import org.roadwave.simu5g.RoadwaveLteChannelModel;
import org.roadwave.simu5g.RoadwaveNrChannelModel;

simple ProbeNr extends RoadwaveNrChannelModel
{
    @class(simu5g::ProbeNr);
}

simple ProbeLte extends RoadwaveLteChannelModel
{
    @class(simu5g::ProbeLte);
}
