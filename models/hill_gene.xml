<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false">
<model id="hill_gene" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>A gene that its own protein represses through a Hill law. The feedback narrows the protein's distribution.</p>
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" description="A gene that its own protein represses through a Hill law. The feedback narrows the protein's distribution."/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="mRNA" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
<species id="Protein" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="v_max" value="20.0" constant="true"/>
<parameter id="K" value="100.0" constant="true"/>
<parameter id="n" value="2.0" constant="true"/>
<parameter id="k_translate" value="2.0" constant="true"/>
<parameter id="d_mRNA" value="1.0" constant="true"/>
<parameter id="d_protein" value="0.2" constant="true"/>
</listOfParameters>
<listOfReactions>
<reaction id="transcription" reversible="false" fast="false">
  <annotation><bme:propensity xmlns:bme="urn:sbml-bme:annotations:1"/></annotation>
  <listOfProducts><speciesReference species="mRNA" stoichiometry="1" constant="true"/></listOfProducts>
  <listOfModifiers><modifierSpeciesReference species="Protein"/></listOfModifiers>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>v_max</ci><apply><divide/><cn>1.0</cn><apply><plus/><apply><power/><apply><divide/><ci>Protein</ci><ci>K</ci></apply><ci>n</ci></apply><cn>1.0</cn></apply></apply></apply></math></kineticLaw></reaction>
<reaction id="translation" reversible="false" fast="false">
  <listOfReactants><speciesReference species="mRNA" stoichiometry="1" constant="true"/></listOfReactants>
  <listOfProducts><speciesReference species="mRNA" stoichiometry="1" constant="true"/><speciesReference species="Protein" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_translate</ci><ci>mRNA</ci></apply></math></kineticLaw></reaction>
<reaction id="mRNA_decay" reversible="false" fast="false">
  <listOfReactants><speciesReference species="mRNA" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>d_mRNA</ci><ci>mRNA</ci></apply></math></kineticLaw></reaction>
<reaction id="protein_decay" reversible="false" fast="false">
  <listOfReactants><speciesReference species="Protein" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>d_protein</ci><ci>Protein</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group_mRNA" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="translation" groups:name="branching ratio 0.666666666667"/>
  <groups:member groups:idRef="mRNA_decay" groups:name="branching ratio 0.333333333333"/></groups:listOfMembers></groups:group>
<groups:group groups:id="group_Protein" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="protein_decay" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
